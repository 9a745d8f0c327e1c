import type { Consent, Identifier, Organization, Practitioner, PractitionerRole, Reference } from 'fhir/r4';
import { isMistypedHpi, nameOfReference, namesOfIdentifier } from '../../auth/recipient.ts';
import { localId } from '../../fhir/references.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { tokenFilter } from '../../storage/search/kinds/token.ts';
import { storable } from '../../storage/search/parameter.ts';
import { type Filter, hasId, NOTHING } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { PatientContext } from '../patients/keys.ts';
import { cannotEnforce } from './enforceable.ts';

const ACTOR_TYPES = ['Organization', 'Practitioner', 'PractitionerRole'] as const;
const WITHDRAWN: Consent['status'][] = ['inactive', 'rejected', 'entered-in-error'];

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

type Directory = Pick<PatientContext, 'repository' | 'settings'>;

interface NamedActors {
  actors: { reference: Reference; path: string }[];
  /** The directory entries that the actors refer to. */
  held: StoredResource[];
  entryOf(actor: Reference): StoredResource | undefined;
  /** An actor's own identifier, and those of the held or contained resource that it refers to. */
  identifiersFor(actor: Reference): Identifier[];
}

async function actorsOf(
  { provision = {}, contained = [] }: Consent,
  { repository, settings }: Directory,
): Promise<NamedActors> {
  const actors = [provision, ...(provision.provision ?? [])].flatMap(({ actor = [] }, place) => {
    const path = place === 0 ? 'Consent.provision' : `Consent.provision.provision[${place - 1}]`;
    return actor.map(({ reference }, index) => ({ reference, path: `${path}.actor[${index}]` }));
  });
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

  return { actors, held, entryOf, identifiersFor };
}

/** Refuses a Consent that names a mistyped HPI-I or HPI-O, which no token has. One that is being withdrawn passes. */
export async function checkActorNumbers(consent: Consent, directory: Directory): Promise<void> {
  if (WITHDRAWN.includes(consent.status)) return;
  const { actors, identifiersFor } = await actorsOf(consent, directory);
  const mistyped = actors.find(({ reference }) => identifiersFor(reference).some(isMistypedHpi));
  if (!mistyped) return;
  const reason =
    "this actor's HPI-I or HPI-O is mistyped. It must have 16 digits, begin 800361 or 800362, and pass its check digit";
  throw cannotEnforce(mistyped.path, reason);
}

/**
 * Reads what the directory says about a Consent's actors. That is done once, when the Consent is written, so that
 * nobody can get round it later by editing their own entry.
 */
export async function loadActors(consent: Consent, directory: Directory): Promise<ActorNames> {
  const { repository } = directory;
  const { actors, held, entryOf, identifiersFor } = await actorsOf(consent, directory);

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
