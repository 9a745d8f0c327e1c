import type { List } from 'fhir/r4';
import { instantOf } from '../../../fhir/dates.ts';
import { xdsIssue } from '../../../fhir/outcome.ts';
import { MHD_LIST_TYPES } from '../../../fhir/systems.ts';
import { bodyOf, revision } from '../../../storage/search/indexing.ts';
import { tokenValue } from '../../../storage/search/kinds/token.ts';
import { all, hasValue } from '../../../storage/store/query/filter.ts';
import type { StoredResource, UniqueKey } from '../../../storage/store/records.ts';
import type { FolderEntry } from '../submission.ts';
import { identifierOfKind, uniqueIdKey } from '../unique-ids.ts';
import { checkEntryVersion } from './conditions.ts';
import { entryResponseOf, type Registration } from './context.ts';
import { addList, type Members, reuseMatch, withItems } from './lists.ts';
import { isUsable, loadTargets } from './targets.ts';

const IS_FOLDER = hasValue('code', tokenValue(MHD_LIST_TYPES, 'folder'));

/** A PUT adds entries to a Folder and never removes any, so two producers cannot undo each other's additions. */
function addTo(stored: StoredResource, folder: FolderEntry, members: Members, registration: Registration): void {
  const { issues, time, settings } = registration;
  registration.access.requireOwner(stored);
  if (registration.revised.some(({ after }) => after.id === stored.id))
    issues.metadata('This submission updates the same Folder twice.', folder.path);

  const list = bodyOf<List>(stored);
  const kept = (list.entry ?? []).map(({ item }) => item);
  const given = members(folder);
  if (kept.some((item) => !given.some(({ reference }) => reference === item.reference))) {
    issues.warn(folder.path, 'A Folder can only be added to, so the entries that were left out are kept.');
  }
  const revised = revision(stored, withItems({ ...list, date: instantOf(time) }, [...kept, ...given]), time, settings);
  registration.revised.push(revised);
  registration.responses.set(`List/${folder.id}`, entryResponseOf(revised.after, 200));
}

export async function registerFolders(
  registration: Registration,
  members: Members,
  keys: Map<string, UniqueKey>,
): Promise<void> {
  const { submission, access, issues } = registration;
  const targets = submission.folders.flatMap(({ update }) => update?.target ?? []);
  if (targets.length > 0) access.require('List', 'u');
  const find = await loadTargets(registration, 'List', targets, () => all(IS_FOLDER, access.filterFor('List', 'u')));

  for (const folder of submission.folders) {
    const target = folder.update?.target;
    const stored = target && find(target);
    const key = uniqueIdKey('list', identifierOfKind(folder.resource, 'uniqueId'));
    if (reuseMatch(folder, registration)) continue;
    checkEntryVersion(folder.id, stored, registration);
    // A conditional PUT that matches no Folder creates one, as a POST does.
    if (stored || target?.reference) {
      if (!isUsable(stored, 'The Folder to update', folder.path, registration)) continue;
      if (keys.get(key)?.id === stored.id) addTo(stored, folder, members, registration);
      else issues.metadata("The Folder's uniqueId is not that of the Folder to update.", `${folder.path}.identifier`);
    } else if (keys.has(key)) {
      const text = "The Folder's uniqueId is already held. To add to that Folder, PUT it.";
      issues.add(409, xdsIssue('XDSDuplicateUniqueIdInRegistry', text, `${folder.path}.identifier`));
    } else {
      addList(folder, members(folder), registration);
      registration.addedKeys.push({ key, id: folder.id, detail: null });
    }
  }
}
