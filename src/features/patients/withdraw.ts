import type { Patient } from 'fhir/r4';
import type { KeyState } from '../../common/unique-keys.ts';
import { writeJson } from '../../fhir/json.ts';
import { identifierKey, isCurrent } from '../../fhir/patient-identifiers.ts';
import { bodyOf, revision } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { withIdentifiers, withoutUnsupportedFacts } from './facts.ts';
import { isMerged, type PatientContext, PatientKeys, visibleKeys } from './keys.ts';
import { endedKeys } from './lapsed.ts';
import { deleteSource, loadSources, markWithdrawn, type PatientSources } from './sources.ts';

/** A Patient as its standing sources have it, and the changes to its keys. With `mayLapse`, a patient with none keeps them as lapsed. */
export async function withoutLeavingSources(
  id: string,
  before: Patient,
  { standing, leaving }: PatientSources,
  mayLapse: boolean,
  context: PatientContext,
): Promise<{ after: Patient; changes: Changes }> {
  const supported = withoutUnsupportedFacts(
    before,
    standing.map(({ patient }) => patient),
  );
  const ended = endedKeys(before);
  const inQuestion = [
    ...ended,
    ...visibleKeys(before),
    ...visibleKeys(supported),
    ...leaving.flatMap((facts) => [...facts.keys, ...visibleKeys(facts.patient)]),
  ];
  const keys = await PatientKeys.load(context.repository, inQuestion);
  const isOthers = (key: string): boolean => (keys.holder(key)?.stored.id ?? id) !== id;
  const after = withIdentifiers(
    supported,
    (supported.identifier ?? []).filter((each) => !isCurrent(each) || !isOthers(identifierKey(each))),
  );

  const hidden = new Set(standing.flatMap((facts) => facts.keys));
  const wanted = new Map<string, KeyState | null>(
    visibleKeys(after)
      .filter((key) => !isOthers(key))
      .map((key) => [key, null]),
  );
  const removedKeys: string[] = [];
  for (const key of new Set(inQuestion)) {
    if (wanted.has(key) || keys.lastHolder(key)?.stored.id !== id) continue;
    if (hidden.has(key)) wanted.set(key, 'hidden');
    else if (mayLapse && standing.length === 0 && !ended.includes(key)) wanted.set(key, 'lapsed');
    else removedKeys.push(key);
  }
  return { after, changes: combineChanges({ removedKeys }, keys.assign(wanted, id, context)) };
}

/** Takes from a document's patient whatever only that document brought. Erasing it also forgets what it said. */
export async function withdrawDocument(
  document: StoredResource,
  how: 'retract' | 'erase',
  context: PatientContext,
): Promise<Changes> {
  const { repository, settings, time } = context;
  const stored = await repository.read('Patient', document.patientId ?? '');
  if (!stored) return {};
  if (isMerged(stored)) throw new WriteConflict('The patient was merged meanwhile.');
  const sources = await loadSources(repository, stored.id, [document.id]);
  const preconditions = [isUnchanged(stored, 'update'), sources.areUnchanged];
  // A document that was stored before sources were kept has none. What it brought counts as written directly.
  if (sources.leaving.length === 0) return { preconditions };

  const before = bodyOf<Patient>(stored);
  const { after, changes } = await withoutLeavingSources(stored.id, before, sources, how === 'retract', context);
  const hasChanged = writeJson(after) !== writeJson(before) || changes.removedKeys?.length !== 0;
  const own: Changes = {
    preconditions,
    // Deleting a source does not show in `areUnchanged`, so an erasure makes a new version whatever else it changes.
    revised: hasChanged || how === 'erase' ? [revision(stored, after, time, settings)] : [],
    statements: [(how === 'retract' ? markWithdrawn : deleteSource)(stored.id, document.id)],
  };
  return combineChanges(own, changes);
}
