import type { Consent, Identifier, Organization, Practitioner, PractitionerRole, Reference } from 'fhir/r4';
import { nameOfReference, namesOfIdentifier } from '../../auth/recipient.ts';
import { localId } from '../../fhir/references.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { tokenFilter } from '../../storage/search/kinds/token.ts';
import { storable } from '../../storage/search/parameter.ts';
import { type Filter, hasId, NOTHING } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from '../patients/keys.ts';
import { cannotEnforce } from './enforceable.ts';

const ACTOR_TYPES = ['Organization', 'Practitioner', 'PractitionerRole'] as const;

type Actor = Organization | Practitioner | PractitionerRole;

/** The names by which tokens are matched to an actor, in a provision that permits or denies. */
export type ActorNames = (actor: Reference, type: 'permit' | 'deny', path: string) => string[];

function hasIdentifier(identifiers: Identifier[]): Filter {
  const tokens = identifiers.flatMap(({ system, value }) => (value ? { system, code: storable(value) } : []));
  return tokens.length > 0 ? tokenFilter('identifier', tokens, true) : NOTHING;
}

function identifiersOf(stored: StoredResource): Identifier[] {
  return bodyOf<Actor>(stored).identifier ?? [];
}

function referenceTo({ type, id }: StoredResource): string {
  return `${type}/${id}`;
}

/**
 * Reads what the directory says about a Consent's actors. That is done once, when the Consent is written, so that
 * nobody can get round it later by editing their own entry.
 */
export async function loadActors(consent: Consent, { repository, settings }: PatientContext): Promise<ActorNames> {
  const { provision, contained = [] } = consent;
  const actors = [provision, ...(provision?.provision ?? [])].flatMap((each) => each?.actor ?? []);
  const held: StoredResource[] = [];
  for (const type of ACTOR_TYPES) {
    const ids = actors.flatMap(({ reference }) => localId(reference.reference, type, settings.BASE_URL) ?? []);
    held.push(...(await repository.find(type, hasId(...ids))));
  }
  const entryOf = ({ reference }: Reference): StoredResource | undefined =>
    held.find(({ type, id }) => localId(reference, type, settings.BASE_URL) === id);

  function identifiersFor(actor: Reference): Identifier[] {
    const entry = entryOf(actor);
    const inside = contained.find(
      ({ id, resourceType }) => actor.reference === `#${id}` && ACTOR_TYPES.some((type) => type === resourceType),
    ) as Actor | undefined;
    const found = entry ? identifiersOf(entry) : (inside?.identifier ?? []);
    return [...(actor.identifier ? [actor.identifier] : []), ...found];
  }

  // A token's fhirUser may be any entry for the same person, or one of their roles.
  const everyIdentifier = actors.flatMap(({ reference }) => identifiersFor(reference));
  const practitioners = await repository.find('Practitioner', hasIdentifier(everyIdentifier));
  const people = [...held, ...practitioners].filter(({ type }) => type === 'Practitioner').map(referenceTo);
  const tests = people.map((text) => ({ how: 'equals' as const, text }));
  const roles = await repository.find(
    'PractitionerRole',
    tests.length > 0 ? { kind: 'value', parameter: 'practitioner', tests, lookup: true } : NOTHING,
  );

  return (actor, type, path) => {
    const entry = entryOf(actor);
    const names = identifiersFor(actor).flatMap(namesOfIdentifier);
    if (names.length === 0 && (!entry || entry.type === 'Organization')) {
      const reason =
        'no token can be matched to this actor. Give an identifier, or refer to a Practitioner or PractitionerRole ' +
        'held here, or to an Organization held here that has an identifier';
      throw cannotEnforce(path, reason);
    }
    const alike = practitioners.filter((each) =>
      identifiersOf(each).some((identifier) => names.includes(namesOfIdentifier(identifier).at(-1) ?? '')),
    );
    // Anybody can put another's identifier on an entry, so a permit follows one only when there is no doubt.
    const isCertain = !entry && alike.length === 1;
    const entries = [...(entry ? [entry] : []), ...(type === 'deny' || isCertain ? alike : [])].map(referenceTo);
    const theirRoles = roles.filter(({ searchValues }) => entries.includes(String(searchValues.practitioner?.[0])));
    const references = [...entries, ...(type === 'deny' ? theirRoles.map(referenceTo) : [])];
    return [...new Set([...names, ...references.map(nameOfReference)])];
  };
}
