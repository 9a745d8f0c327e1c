import type { Touched } from '../../audit/trail.ts';
import { forbidden } from '../../auth/access.ts';
import { Refusal } from '../../fhir/refusal.ts';
import type { Changes } from '../../store/changes.ts';
import { WriteConflict } from '../../store/errors.ts';
import type { StoredResource, StoredType } from '../../store/records.ts';
import { Faults } from '../faults.ts';
import type { PlanContext } from './context.ts';
import { type ExaminedSubmission, type Placement, type Plan, placementOf } from './context.ts';
import { planDocuments } from './documents.ts';
import { planFolders } from './folders.ts';
import { loadMembers } from './members.ts';
import { isBound, planPatient } from './patient.ts';
import { type Earlier, findEarlier, type Receipt } from './repeats.ts';
import { planSubmissionSet } from './submission-set.ts';

export interface Planned {
  changes: Changes;
  /** One for each of the submission's `answers`. */
  placements: Placement[];
  /** The resources behind the placements that are at hand. */
  resources: StoredResource[];
  touched: Touched[];
  /** Whether all of it was held already. */
  isRepeat: boolean;
  /** Holds this attempt's warnings. */
  faults: Faults;
}

function replay(
  { patientId, placements }: Receipt,
  earlier: Earlier,
  submission: ExaminedSubmission,
  context: PlanContext,
): Planned {
  const resources = [...earlier.documents.values()];
  const isCovered = !isBound(submission, context) || patientId === context.access.patientId;
  if (!isCovered || !resources.every((held) => context.access.admits(held, 'c')))
    throw forbidden("The token's scopes do not cover this submission.");
  const touched = placements.flatMap(({ reference }) => {
    const [type, id] = reference.split('/');
    return type === 'List' || type === 'DocumentReference' ? { type: type as StoredType, id, patientId } : [];
  });
  return { changes: {}, placements, resources, touched, isRepeat: true, faults: new Faults() };
}

async function planChanges(
  submission: ExaminedSubmission,
  earlier: Earlier,
  faults: Faults,
  context: PlanContext,
): Promise<Planned> {
  const [firstHeld] = earlier.documents.values();
  const { patient, isNew, changes } = await planPatient(submission, firstHeld?.patientId, context);
  if (!isNew) context.audit.target = { type: 'Patient', id: patient.id };
  const plan: Plan = {
    submission,
    faults,
    patientId: patient.id,
    placed: new Map(),
    created: [],
    revised: [],
    claimed: [],
    reused: [],
    ...context,
  };
  if (submission.patient) plan.placed.set(`Patient/${submission.patient.id}`, placementOf(patient, isNew ? 201 : 200));
  if (submission.patient?.method === 'PUT' && !isNew)
    faults.warn(submission.patient.path, 'Publishing never overwrites a Patient that is held here.');

  await planDocuments(plan, earlier.documents);
  const { submissionSet, folders, answers } = submission;
  const members = await loadMembers(plan, [...(submissionSet ? [submissionSet] : []), ...folders]);
  await planFolders(plan, members, earlier.claims);
  planSubmissionSet(plan, members);
  faults.refuseIfAny();

  const isRepeat = plan.created.length === 0;
  // The SubmissionSet, made last, leads the audit record.
  const resources = [...plan.created.toReversed(), ...plan.reused, ...plan.revised.map(({ after }) => after)];
  return {
    changes: isRepeat
      ? {}
      : {
          created: [...(changes.created ?? []), ...plan.created],
          revised: [...(changes.revised ?? []), ...plan.revised],
          claimed: [...(changes.claimed ?? []), ...plan.claimed],
        },
    placements: answers.flatMap((answer) => plan.placed.get(answer) ?? []),
    resources,
    touched: resources,
    isRepeat,
    faults,
  };
}

/** Reads what a submission depends on, and works out what to commit. Writes nothing. */
export async function planSubmission(submission: ExaminedSubmission, context: PlanContext): Promise<Planned> {
  const faults = new Faults();
  const earlier = await findEarlier(submission, context.index, faults);
  if (earlier.receipt) return replay(earlier.receipt, earlier, submission, context);
  faults.refuseIfAny();

  try {
    return await planChanges(submission, earlier, faults, context);
  } catch (error) {
    // A twin of this request may have committed between the reads, and then it is the cause of the refusal.
    const latest = error instanceof Refusal ? await findEarlier(submission, context.index, new Faults()) : earlier;
    throw latest.claims.size > earlier.claims.size
      ? new WriteConflict('The same submission was committed meanwhile.')
      : error;
  }
}
