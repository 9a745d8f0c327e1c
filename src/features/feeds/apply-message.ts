// Applies an ITI-93 message in rounds. Each round commits the entries that do not depend on one another.

import { uniqueKeys } from '../../common/unique-keys.ts';
import { writeJson } from '../../fhir/json.ts';
import { errorIssue, type Issue, OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { digest } from '../../storage/store/blobs/digest.ts';
import { combineChanges } from '../../storage/store/changes.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import { type AuditEntity, RequestAudit } from '../audit/trail.ts';
import { isMerged } from '../patients/keys.ts';
import type { CallerContext } from '../services.ts';
import type { FeedEntry, FeedMessage } from './message.ts';
import { keysOf } from './naming.ts';
import { type PreparedStep, prepareStep, type Step, stepOf } from './steps.ts';

interface FeedContext extends CallerContext {
  audit: RequestAudit;
}

interface PendingStep extends Step {
  /** Committed with the step, so that a message which is sent again does not undo what came after it. */
  key: string;
}

/** The steps that one commit makes, and those that must wait for it. */
interface Round {
  prepared: (PreparedStep & { step: PendingStep })[];
  waiting: PendingStep[];
  /** The patients of the steps that were made before. */
  repeated: AuditEntity[];
}

/** Points an issue about a Patient at that Patient's place in the message. */
function located(issue: Issue, { path }: FeedEntry): Issue {
  const [expression = 'Patient'] = issue.expression ?? [];
  return { ...issue, expression: [expression.replace(/^Patient\b/, path)] };
}

async function forEntry<Result>(entry: FeedEntry, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof OperationOutcomeError)) throw error;
    throw new OperationOutcomeError(
      error.status,
      error.issues.map((issue) => located(issue, entry)),
      error.headers,
    );
  }
}

/** The message's steps, with the merges last, since they may name a Patient that another entry creates. */
async function stepsOf({ id, entries }: FeedMessage, context: CallerContext): Promise<PendingStep[]> {
  const { owners, may } = context.access;
  const steps: PendingStep[] = [];
  const seen = new Set<string>();
  for (const entry of entries) {
    const step = await forEntry(entry, () => stepOf(entry, entries, context));
    // The Patient that a merge replaces may have the survivor's identifiers.
    const keys = [...(entry.isCreate ? [] : step.patient.kept), ...(step.merge ? [] : step.patient.identifiers)];
    if (keys.some((key) => seen.has(key)))
      throw outcomeError(400, 'duplicate', 'An earlier entry has the same id or identifier.', entry.path);
    for (const key of keys) seen.add(key);
    const described = JSON.stringify([owners[0], may.nameForNetwork, id, step.patient.kept, writeJson(entry.patient)]);
    steps.push({ ...step, key: uniqueKeys.feedEntry(await digest('SHA-256', described)) });
  }
  return [...steps.filter(({ merge }) => !merge), ...steps.filter(({ merge }) => merge)];
}

/** Prepares every step that does not depend on an earlier one. Nothing is committed if any of them is refused. */
async function prepareRound(steps: PendingStep[], context: CallerContext): Promise<Round> {
  const done = await context.repository.findKeys(steps.map(({ key }) => key));
  const round: Round = {
    prepared: [],
    waiting: [],
    repeated: Array.from(done.values(), ({ id, home_id }) => ({ patientId: id, homeId: home_id })),
  };
  // The unique keys that the round names, and the ids of the resources that it changes.
  const touched = new Set<string>();
  const isTouched = (each: string): boolean => touched.has(each);
  for (const step of steps.filter(({ key }) => !done.has(key))) {
    const keys = [step.patient, ...(step.merge ? [step.merge.survivor] : [])].flatMap(keysOf);
    const prepared = keys.some(isTouched) ? undefined : await forEntry(step.entry, () => prepareStep(step, context));
    const ids = prepared?.changes.revised?.map(({ after }) => after.id) ?? [];
    const mustWait = !prepared || ids.some(isTouched);
    if (!mustWait) round.prepared.push({ ...prepared, step });
    if (mustWait || prepared.isUnfinished) round.waiting.push(step);
    for (const each of [...keys, ...ids]) touched.add(each);
  }
  return round;
}

async function commitRound(steps: PendingStep[], context: FeedContext): Promise<Round> {
  const { audit, repository, settings } = context;
  const round = await prepareRound(steps, context);
  const { prepared, repeated } = round;
  const addedKeys = prepared
    .filter(({ isUnfinished }) => !isUnfinished)
    .map(({ step, after, entities: [first] }) => ({
      key: step.key,
      id: after.patientId ?? after.id,
      home_id: first?.homeId,
      detail: null,
    }));
  const changes = combineChanges(...prepared.map((each) => each.changes), { addedKeys });
  const patients = [
    ...repeated,
    ...prepared.map(({ after, entities: [first] }) => ({ patientId: after.patientId, homeId: first?.homeId })),
  ];
  if (!prepared.some(({ after }) => isMerged(after))) {
    await audit.commit(changes, 200, patients);
    return round;
  }
  // MHDS asks for a record of each resource that a merge changes, and PMIR's record has no room for them.
  const mergeAudit = new RequestAudit({ ...audit.facts, kind: 'update', message: undefined }, repository, settings);
  await mergeAudit.commit(
    changes,
    200,
    prepared.flatMap(({ entities }) => entities),
  );
  await audit.commit({}, 200, patients);
  return round;
}

/** Says how far the message got. The rest is applied when it is sent again. */
function withProgress(error: unknown, applied: FeedEntry[]): unknown {
  if (!(error instanceof OperationOutcomeError)) return error;
  const text =
    applied.length === 0
      ? 'Nothing in the message was applied.'
      : 'The Patients at these places were stored or merged, and the other entries were not. It is safe to send the message again.';
  const progress: Issue = { ...errorIssue('informational', text), severity: 'information' };
  if (applied.length > 0) progress.expression = [...new Set(applied.map(({ path }) => path))];
  return new OperationOutcomeError(error.status, [...error.issues, progress], error.headers);
}

/** Stores and merges the message's Patients, and gives the warnings. */
export async function applyFeedMessage(message: FeedMessage, context: FeedContext): Promise<Issue[]> {
  const warnings = [...message.warnings];
  const applied: FeedEntry[] = [];
  try {
    for (let steps = await stepsOf(message, context); steps.length > 0; ) {
      const round = await retryOnConflict(() => commitRound(steps, context));
      applied.push(...round.prepared.map(({ step }) => step.entry));
      warnings.push(...round.prepared.flatMap((each) => each.warnings.map((issue) => located(issue, each.step.entry))));
      steps = round.waiting;
    }
  } catch (error) {
    throw withProgress(error, applied);
  }
  return warnings;
}
