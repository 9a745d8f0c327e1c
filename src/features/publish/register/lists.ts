import type { List, Reference } from 'fhir/r4';
import { localId } from '../../../fhir/references.ts';
import { newRecord } from '../../../storage/search/indexing.ts';
import type { SubmissionEntry } from '../submission.ts';
import { NOT_CREATED } from './conditions.ts';
import { entryResponseOf, type Registration } from './context.ts';
import { withFinalReferences } from './final-references.ts';
import { isUsable, loadTargets, referable } from './targets.ts';

export function withItems(list: List, items: Reference[]): List {
  const seen = new Set<string | undefined>();
  const distinct = items.filter(({ reference }) => !seen.has(reference) && seen.add(reference));
  return distinct.length > 0 ? { ...list, entry: distinct.map((item) => ({ item })) } : list;
}

export function addList({ resource, id }: SubmissionEntry<List>, items: Reference[], registration: Registration): void {
  const { time, patientId, homeId, access, settings } = registration;
  const record = newRecord(
    withFinalReferences(withItems(resource, items), registration),
    { id, time, patientId, homeId, producer: access.producer, owner: access.ownerFor(patientId) },
    settings,
  );
  registration.created.push(record);
  registration.responses.set(`List/${id}`, entryResponseOf(record, 201));
}

/** Answers a List with the one that its ifNoneExist matched, and says whether there was one. */
export function reuseMatch({ id, path }: SubmissionEntry<List>, registration: Registration): boolean {
  const match = registration.matches.get(id);
  if (!match) return false;
  if (isUsable(match, 'The List that ifNoneExist matches', path, registration)) {
    registration.responses.set(`List/${id}`, entryResponseOf(match, 200));
    registration.issues.warn(path, NOT_CREATED);
    registration.reused.push(match);
  }
  return true;
}

/** Gives the items of a List as final references, and reports each that is missing or is another patient's. */
export type Members = (list: SubmissionEntry<List>) => Reference[];

export async function loadMembers(registration: Registration, lists: SubmissionEntry<List>[]): Promise<Members> {
  const { responses, settings, submission } = registration;
  const isSubmitted = ({ reference = '' }: Reference): boolean =>
    /^(DocumentReference|List)\//.test(reference) && submission.responseEntries.includes(reference);
  const isList = ({ reference }: Reference): boolean => localId(reference, 'List', settings.BASE_URL) !== undefined;
  const outside = lists
    .flatMap(({ resource }) => resource.entry ?? [])
    .flatMap(({ item }) => (isSubmitted(item) ? [] : item));

  const documents = await loadTargets(
    registration,
    'DocumentReference',
    outside.filter((item) => !isList(item)),
    () => referable(registration, 'DocumentReference'),
  );
  const folders = await loadTargets(registration, 'List', outside.filter(isList), () =>
    referable(registration, 'List'),
  );

  return ({ resource, path }) =>
    (resource.entry ?? []).flatMap(({ item }, index) => {
      if (isSubmitted(item))
        return { ...item, reference: responses.get(item.reference ?? '')?.reference ?? item.reference };
      const stored = isList(item) ? folders(item) : documents(item);
      return isUsable(stored, "The List's item", `${path}.entry[${index}].item`, registration)
        ? { ...item, reference: `${stored.type}/${stored.id}` }
        : [];
    });
}
