// What `Patient/{id}/$statements` says, in a steward's words.
import type { HumanName, Parameters, ParametersParameter } from 'fhir/r4';
import {
  addressText,
  codeText,
  conceptText,
  contactText,
  dateText,
  identifierText,
  joined,
  nameText,
} from '../../reading/words.ts';
import { read } from '../api/requests.ts';
import { clinicText } from './clinic-names.ts';
import { idIn } from './reviews.ts';

export interface StatedFact {
  label: string;
  text: string;
  /** Whether the Patient has it now. */
  isShown: boolean;
  sources: string[];
}

const yesOrNo = (value: boolean): string => (value ? 'Yes' : 'No');

const ELEMENTS: Record<string, [label: string, text: (value: never) => string | undefined]> = {
  identifier: ['Identifier', identifierText],
  name: ['Name', (name: HumanName) => joined([nameText(name), name.use && `(${name.use})`], ' ')],
  birthDate: ['Birth date', dateText],
  gender: ['Sex', codeText],
  address: ['Address', addressText],
  telecom: ['Contact', contactText],
  active: ['In use', yesOrNo],
  deceased: ['Deceased', (value: boolean | string) => (typeof value === 'boolean' ? yesOrNo(value) : dateText(value))],
  maritalStatus: ['Marital status', conceptText],
};

const KINDS: Record<string, string> = {
  document: 'in a document',
  write: 'in a feed or an update',
  consent: 'with a Consent',
  decision: "by a steward's decision",
};

const PEOPLE: Record<string, string> = { patient: 'The patient', carer: 'A carer' };

function partOf({ part }: ParametersParameter, wanted: string): ParametersParameter | undefined {
  return part?.find(({ name }) => name === wanted);
}

function sourcesOf({ part = [] }: ParametersParameter): ParametersParameter[] {
  return part.filter(({ name }) => name === 'statedBy');
}

/** The words for each clinic that stated something, by its id. */
async function clinicsIn(facts: ParametersParameter[]): Promise<Map<string, string>> {
  const ids = facts.flatMap(sourcesOf).flatMap((source) => partOf(source, 'owner')?.valueString ?? []);
  return new Map(await Promise.all([...new Set(ids)].map(async (id) => [id, await clinicText(id)] as const)));
}

function sourceText(source: ParametersParameter, patientId: string, clinics: Map<string, string>): string {
  const kind = partOf(source, 'kind')?.valueCode ?? '';
  const owner = partOf(source, 'owner')?.valueString;
  const person = PEOPLE[partOf(source, 'ownerType')?.valueCode ?? ''];
  const record = idIn(partOf(source, 'record')?.valueReference, 'Patient');
  const text = joined(
    [
      person ? joined([person, owner && `(${owner})`], ' ') : owner && clinics.get(owner),
      KINDS[kind] ?? kind,
      dateText(partOf(source, 'date')?.valueInstant),
      record && record !== patientId && `said of Patient/${record}`,
    ],
    ', ',
  );
  return person || owner ? text : text.charAt(0).toUpperCase() + text.slice(1);
}

/** A value that has no wording is shown as its JSON, under its element's name. */
function factOf(fact: ParametersParameter, patientId: string, clinics: Map<string, string>): StatedFact {
  const element = partOf(fact, 'element')?.valueCode ?? '';
  const json = partOf(fact, 'value')?.valueString ?? '';
  const [label = element, text] = ELEMENTS[element.replace(/^deceased.+/, 'deceased')] ?? [];
  return {
    label,
    text: text?.(JSON.parse(json) as never) || json,
    isShown: partOf(fact, 'shown')?.valueBoolean ?? false,
    sources: sourcesOf(fact).map((each) => sourceText(each, patientId, clinics)),
  };
}

export async function statedFacts(patientId: string): Promise<StatedFact[]> {
  const { parameter = [] } = await read<Parameters>(`Patient/${patientId}/$statements`);
  const facts = parameter.filter(({ name }) => name === 'fact');
  const clinics = await clinicsIn(facts);
  return facts.map((fact) => factOf(fact, patientId, clinics));
}
