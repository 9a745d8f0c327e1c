import type { Patient, Reference } from 'fhir/r4';
import { newId } from '../../fhir/ids.ts';
import { outcomeError, warningIssue } from '../../fhir/outcome.ts';
import { PatientKeys } from '../patients/keys.ts';
import { type PreparedWrite, replacementOf } from '../resources/write.ts';
import type { CallerContext } from '../services.ts';
import { prepareFedPatient } from './fed-patient.ts';
import type { FeedEntry } from './message.ts';
import { type FoundPatient, findFedPatient, type Naming, namingOfEntry, namingOfLink } from './naming.ts';

/** One entry of a feed, with the keys of its Patient and, for a merge, of the survivor. */
export interface Step {
  entry: FeedEntry;
  patient: Naming;
  merge?: { link: Reference; survivor: Naming };
}

export interface PreparedStep extends PreparedWrite {
  /** Set when a merge must first store the Patient that it replaces, and then be prepared again. */
  isUnfinished?: boolean;
}

export function stepOf(entry: FeedEntry, entries: FeedEntry[], context: CallerContext): Step {
  const link = replacementOf(entry.patient);
  const merge = link && { link, survivor: namingOfLink(link, entry, entries, context) };
  return { entry, patient: namingOfEntry(entry, context), merge };
}

/** A link by the sender's own id would name somebody else here, and only a merge here makes a merge's links. */
function withoutOwnLinks({ link = [], ...patient }: Patient): Patient {
  const kept = link.filter(
    ({ type, other }) => !type.startsWith('replace') && /^(https?:|$)/.test(other.reference ?? ''),
  );
  return kept.length > 0 ? { ...patient, link: kept } : patient;
}

function prepareRecord(
  { entry, patient }: Step,
  found: FoundPatient | undefined,
  context: CallerContext,
  references = patient.kept,
): Promise<PreparedWrite> {
  const fed = { resource: withoutOwnLinks(entry.patient), references };
  if (!found) {
    if (patient.kept.length + patient.identifiers.length === 0) {
      const text = "A new Patient needs the sender's own id or fullUrl, or an identifier that names one person.";
      throw outcomeError(422, 'required', text);
    }
    return prepareFedPatient({ ...fed, id: newId(), hasGeneratedId: true }, context);
  }
  // A registry is refused an id that has been merged away. A clinic may not know of the merge, and speaks of its own record.
  const overridesVeto = found.isByReference && context.access.may.correctIdentity;
  const before = overridesVeto ? found.named : found.current;
  return prepareFedPatient({ ...fed, id: before.id, before, overridesVeto }, context);
}

/** A create is matched by its identifiers alone. Its id is kept as the sender's reference, unless that means somebody else. */
async function prepareCreate(step: Step, context: CallerContext): Promise<PreparedWrite> {
  const { patient } = step;
  const found = await findFedPatient({ ...patient, references: [], gatewayKey: undefined }, context);
  const keys = await PatientKeys.load(context.repository, patient.kept);
  const isTaken = patient.kept.some((key) => (keys.holder(key)?.stored.id ?? found?.current.id) !== found?.current.id);
  if (!isTaken) return prepareRecord(step, found, context);
  const prepared = await prepareRecord(step, found, context, []);
  const text =
    'The sender has used this id for another Patient, whom it still names here. Name this one by an identifier.';
  return { ...prepared, warnings: [...prepared.warnings, warningIssue('duplicate', text, 'Patient.id')] };
}

export async function prepareStep(step: Step, context: CallerContext): Promise<PreparedStep> {
  const { entry, patient, merge } = step;
  if (!merge && entry.isCreate) return prepareCreate(step, context);
  if (!merge) return prepareRecord(step, await findFedPatient(patient, context), context);

  const target = (await findFedPatient(merge.survivor, context))?.current;
  if (!target) {
    const text =
      'The replaced-by link names no Patient that is held here. Give its id, or an identifier with its system.';
    throw outcomeError(422, 'not-found', text, 'Patient.link');
  }
  const source = await findFedPatient(patient, context, target.id);
  // Storing it first makes its id and identifiers lead to the survivor.
  if (!source) return { ...(await prepareRecord(step, undefined, context)), isUnfinished: true };
  // Two of the sender's records may be one here already, through a shared identifier or an earlier merge.
  if (source.current.id === target.id) return { changes: {}, entities: [target], after: target, warnings: [] };

  const { identifier } = merge.link;
  const other = { reference: `Patient/${target.id}`, ...(identifier && { identifier }) };
  const resource: Patient = { ...entry.patient, link: [{ other, type: 'replaced-by' }] };
  return prepareFedPatient({ resource, id: source.named.id, before: source.named }, context);
}
