import type { OperationOutcome, Parameters, ParametersParameter, Patient, Reference, Task } from 'fhir/r4';
import { conceptText, nameText } from '../../reading/words.ts';
import { send, update } from '../api/requests.ts';

export const OPEN: Task['status'][] = ['requested', 'in-progress'];

const TITLES: Record<string, string> = {
  'demographics-refused': 'A document was refused, because it describes somebody else',
  'demographics-differ': "A document's details differ from the patient's",
  'death-disputed': 'One source reports a death, and another denies it',
  'possible-duplicate': 'Two records may be one person',
  'merge-requested': 'A clinic asked for two records to be merged',
  unmerged: 'Documents arrived while two records were merged',
};

export function reviewTitle({ code }: Task): string {
  return TITLES[code?.coding?.[0]?.code ?? ''] ?? conceptText(code) ?? 'Review';
}

export function idIn(reference: Reference | undefined, type: string): string | undefined {
  const [referred, id] = reference?.reference?.split('/').slice(-2) ?? [];
  return referred === type ? id : undefined;
}

/** The id of the Patient that this one has been merged into. */
export function survivorOf({ link }: Patient): string | undefined {
  return idIn(link?.find(({ type }) => type === 'replaced-by')?.other, 'Patient');
}

export async function closeReview(review: Task, status: 'completed' | 'rejected'): Promise<void> {
  await update({ ...review, status });
}

/** Gives a Patient the details that a document stated. Its other names are kept, as old ones. */
export async function adoptDetails(patient: Patient, { name = [], birthDate, gender }: Patient): Promise<void> {
  const others = (patient.name ?? []).filter((held) => !name.some((stated) => nameText(stated) === nameText(held)));
  await update({
    ...patient,
    ...(name.length > 0 && { name: [...name, ...others.map((each) => ({ ...each, use: 'old' as const }))] }),
    birthDate: birthDate ?? patient.birthDate,
    gender: gender ?? patient.gender,
  });
}

function operate(name: string, parameter: ParametersParameter[]): Promise<Parameters> {
  return send('POST', `Patient/${name}`, { resourceType: 'Parameters', parameter });
}

function patientInput(name: string, id: string | undefined): ParametersParameter {
  return { name, valueReference: { reference: `Patient/${id}` } };
}

interface Merge {
  source: Patient;
  target: Patient;
  survivingIhi?: string;
}

function mergeInputs({ source, target, survivingIhi }: Merge): ParametersParameter[] {
  return [
    patientInput('source-patient', source.id),
    patientInput('target-patient', target.id),
    ...(survivingIhi ? [{ name: 'surviving-ihi', valueString: survivingIhi }] : []),
  ];
}

/** What the gateway would warn of, such as that the two seem to be different people. Nothing is merged. */
export async function mergeWarnings(request: Merge): Promise<string[]> {
  const { parameter } = await operate('$merge', [...mergeInputs(request), { name: 'preview', valueBoolean: true }]);
  const { issue = [] } = (parameter?.find(({ name }) => name === 'outcome')?.resource ??
    {}) as Partial<OperationOutcome>;
  return issue.filter(({ severity }) => severity === 'warning').flatMap(({ details }) => details?.text ?? []);
}

export async function merge(request: Merge): Promise<void> {
  await operate('$merge', mergeInputs(request));
}

export async function unmerge(source: string): Promise<void> {
  await operate('$unmerge', [patientInput('source-patient', source)]);
}
