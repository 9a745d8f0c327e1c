import type { DocumentReference, Reference } from 'fhir/r4';
import { outcomeError } from '../../../fhir/outcome.ts';
import { localId } from '../../../fhir/references.ts';
import { bodyOf } from '../../../storage/search/indexing.ts';
import { type Token, tokenFilter } from '../../../storage/search/kinds/token.ts';
import { bundleValues } from '../../../storage/search/parameters/documents.ts';
import { all, any, type Filter, hasId, NOTHING, ofPatient } from '../../../storage/store/query/filter.ts';
import { matchesFilter } from '../../../storage/store/query/filter-in-memory.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { Registration } from './context.ts';

const MAX_TARGETS = 1000;

type TargetType = 'DocumentReference' | 'List';

/** Looks up the stored resource that a reference points to, if the token has access to it. */
export type Targets = (target: Reference) => StoredResource | undefined;

/** A producer may refer to what it could have published, and to what it can read. */
export function referable({ access }: Registration, type: TargetType): Filter {
  return any(access.filterFor(type, 'c'), access.filterFor(type, 'r'));
}

/** A document is named by its DocumentReference's identifiers, or by the `Bundle.identifier` inside it. */
function hasIdentifier(tokens: Token[]): Filter {
  return any(tokenFilter('identifier', tokens), tokenFilter(bundleValues.identifier.name, tokens));
}

/** Loads the targets of several references together: by id, or by identifier among this patient's resources. */
export async function loadTargets(
  registration: Registration,
  type: TargetType,
  references: Reference[],
  scopeFilter: () => Filter,
): Promise<Targets> {
  if (references.length === 0) return () => undefined;
  if (references.length > MAX_TARGETS)
    throw outcomeError(413, 'too-costly', `A submission may refer to ${MAX_TARGETS} documents at most.`);
  const { repository, settings, patientId } = registration;
  const idOf = ({ reference }: Reference): string | undefined => localId(reference, type, settings.BASE_URL);
  const tokenOf = ({ reference, identifier }: Reference): { system?: string; code: string } | undefined =>
    reference === undefined && identifier?.value ? { system: identifier.system, code: identifier.value } : undefined;

  const tokens = references.flatMap((target) => tokenOf(target) ?? []);
  const [byId, byIdentifier] = await Promise.all([
    repository.find(type, all(hasId(...references.flatMap((target) => idOf(target) ?? [])), scopeFilter())),
    repository.find(
      type,
      tokens.length > 0 ? all(ofPatient(patientId), hasIdentifier(tokens), scopeFilter()) : NOTHING,
    ),
  ]);
  return (target) => {
    const token = tokenOf(target);
    if (!token) return byId.find(({ id }) => id === idOf(target));
    const matches = byIdentifier.filter((each) => matchesFilter(hasIdentifier([token]), each));
    if (matches.length < 2) return matches[0];
    // Copies of one CDA document share its id, but only one can have that as its uniqueId.
    const [only, second] = matches.filter(
      (each) => bodyOf<DocumentReference>(each).masterIdentifier?.value === token.code,
    );
    return second ? undefined : only;
  };
}

/** Reports a target that is missing or is another patient's. One outside the token's scopes counts as missing. */
export function isUsable(
  stored: StoredResource | undefined,
  what: string,
  path: string,
  { issues, patientId }: Registration,
): stored is StoredResource {
  if (!stored)
    issues.metadata(`${what} is not in this submission and was not found here.`, path, 'UnresolvedReferenceException');
  else if (stored.patientId !== patientId)
    issues.metadata(`${what} is another patient's.`, path, 'XDSPatientIdDoesNotMatch');
  return stored?.patientId === patientId;
}
