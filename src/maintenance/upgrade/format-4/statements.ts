// Turns a patient's sources into statements from which their stored Patients can be derived.

import type { Identifier, Patient } from 'fhir/r4';
import { withoutBorrowedFacts } from '../../../features/patients/borrowed.ts';
import { decide } from '../../../features/patients/decisions.ts';
import { derivePatient } from '../../../features/patients/derive.ts';
import {
  DEMOGRAPHICS,
  digestOf,
  elementsOf,
  factOf,
  factsOf,
  IDENTIFYING,
  keepingFacts,
  unstamped,
  withIdentifiers,
  withOnly,
  withValues,
} from '../../../features/patients/facts.ts';
import type { Home } from '../../../features/patients/homes.ts';
import { type Facts, NO_FACTS, type Statement, stands } from '../../../features/patients/statements.ts';
import { newId } from '../../../fhir/ids.ts';
import {
  currentIdentifiers,
  distinctIhis,
  fullIdentifiers,
  identifierKey,
  isRetired,
  withoutMergeMark,
} from '../../../fhir/patient-identifiers.ts';
import { respelt } from '../../../storage/store/owner.ts';
import { withOwner } from '../../../storage/store/patient-references.ts';
import type { FormerPatient, FormerRecord, Thing } from './former-rows.ts';
import type { Writer } from './writers.ts';

/** Statements that say the same thing, and the ids of the resources that made them. */
export type Repeated = Statement & { made: Pick<Thing, 'id' | 'created'>[] };

export type HomedThing = Thing & { home: Home & { isArrival: boolean } };

const SOURCED = ['identifier', ...DEMOGRAPHICS];

/** Taking one fact away can uncover the next that somebody stated. */
const MAX_ROUNDS = 50;

function fromThings(things: HomedThing[], { sources }: FormerPatient): (Repeated & Pick<HomedThing, 'home'>)[] {
  const statements = new Map<string, Repeated & Pick<HomedThing, 'home'>>();
  for (const { id, type, owner, created, home, isRestricted, isRetracted } of things) {
    const source = type === 'Patient' ? undefined : sources.get(id);
    // A document of format 1 has no source, but its owner has still said something about the patient.
    if (!source && type !== 'DocumentReference') continue;
    const said = {
      home,
      kind: type === 'Consent' ? 'consent' : 'document',
      owner: type === 'Consent' ? null : owner && respelt(owner),
      state: (source ? source.isWithdrawn : isRetracted) ? 'withdrawn' : 'standing',
      facts: { ...(source?.facts ?? NO_FACTS), ...(isRestricted && { isRestricted: true }) } as Facts,
    } as const;
    const key = JSON.stringify(said);
    const same = statements.get(key) ?? { ...said, id, homeId: home.homeId, first: created, last: created, made: [] };
    same.made.push({ id, created });
    statements.set(key, Object.assign(same, { last: created }));
  }
  return [...statements.values()];
}

function single(
  homeId: string,
  kind: Statement['kind'],
  facts: Facts,
  last: number,
  owner: string | null = null,
): Repeated {
  return { id: newId(), homeId, kind, owner, state: 'standing', first: 0, last, facts, made: [] };
}

/** The elements that no source kept: all but the identifiers, the demographics and what a merge put there. */
function unsourcedIn({ id, patient, into, wasActive }: FormerRecord, records: FormerRecord[]): Patient {
  const sourced = elementsOf(withOnly(patient, SOURCED));
  const { active, ...rest } = withOnly(
    unstamped(patient),
    elementsOf(patient).filter((element) => !sourced.includes(element)),
  );
  const isMergeLink = ({ type, other }: NonNullable<Patient['link']>[number]): boolean =>
    type === 'replaced-by' ||
    (type === 'replaces' && records.some((each) => each.into === id && other.reference === `Patient/${each.id}`));
  const ownActive = into ? wasActive : active;
  const links = rest.link?.filter((link) => !isMergeLink(link)) ?? [];
  return withValues({ ...rest, ...(ownActive !== undefined && { active: ownActive }) }, 'link', links);
}

/**
 * The last write by a clinic. It had all that the Patient had, so what others stated is taken out. Its identifiers are in
 * use if the Patient's are.
 */
function fromWrite(
  record: FormerRecord,
  { owner, beforeSteward }: Writer,
  former: FormerPatient,
  documents: Repeated[],
): Repeated {
  const { id, updated, patient } = record;
  function asHeld(stated: Identifier): Identifier {
    const held = patient.identifier?.find((each) => identifierKey(each) === identifierKey(stated)) ?? stated;
    const { use: _old, ...current } = withoutMergeMark(held);
    return isRetired(held) ? current : held;
  }
  const { patient: written, keys } = former.sources.get(id)?.facts ?? NO_FACTS;
  const said = beforeSteward
    ? unstamped({
        ...unsourcedIn({ ...record, patient: beforeSteward }, former.records),
        ...withOnly(beforeSteward, SOURCED),
      })
    : written;
  const identified = withIdentifiers(said, said.identifier?.map(asHeld) ?? []);
  const standing = documents.filter((each) => each.kind === 'document' && stands(each));
  const isOwn = (each: Repeated): boolean => each.owner === owner && each.homeId === id;
  const merged = former.records.flatMap((each) => (beforeSteward && each.into === id ? each.patient : []));
  const own = factsOf(...standing.filter(isOwn).map(({ facts }) => facts.patient));
  const others = factsOf(...standing.filter((each) => !isOwn(each)).map(({ facts }) => facts.patient), ...merged);
  // Who the patient is stays, so that a clinic which only fed them does not lose them with another's retraction.
  const isKept = (element: string, value: object): boolean =>
    own.has(factOf(element, value)) ||
    !others.has(factOf(element, value)) ||
    (merged.length === 0 && (IDENTIFYING as readonly string[]).includes(element));
  const kept = keepingFacts(identified, isKept);
  const systems = [...new Set(fullIdentifiers(kept.identifier).map(({ system }) => system))];
  return single(id, 'write', { patient: kept, keys, systems }, updated, owner);
}

/** What a steward changed in a record's Patient, as the decision that gives it. */
function fromSteward(record: FormerRecord, records: FormerRecord[], statements: Repeated[]): Repeated {
  const { id, patient, updated } = record;
  const links = patient.link?.filter(({ type }) => type !== 'replaced-by') ?? [];
  const wanted = withValues({ ...unsourcedIn(record, records), ...withOnly(patient, SOURCED) }, 'link', links);
  return single(
    id,
    'decision',
    decide(id, wanted, statements, () => false),
    updated,
  );
}

/** Takes from a record's statements what has been taken from its Patient. A merged record keeps its own, unshown. */
function dropRemovedFacts({ id, patient, updated }: FormerRecord, statements: Repeated[], elements: string[]): void {
  const held = factsOf(patient);
  const hidden: string[] = [];
  const decision = single(id, 'decision', { ...NO_FACTS, hidden }, updated);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const derived = withOnly(derivePatient(id, [...statements, decision]), elements);
    const removed = [...factsOf(derived)].filter((fact) => !held.has(fact));
    if (removed.length === 0) break;
    const own = statements.filter(({ homeId }) => homeId === id);
    const ownFacts = factsOf(...own.map(({ facts }) => facts.patient));
    hidden.push(...removed.filter((fact) => !ownFacts.has(fact)).map(digestOf));
    for (const each of own)
      each.facts = {
        ...each.facts,
        patient: keepingFacts(each.facts.patient, (element, value) => !removed.includes(factOf(element, value))),
      };
  }
  if (hidden.length > 0) statements.push(decision);
}

export function statementsOf(former: FormerPatient, things: HomedThing[], writers: Map<string, Writer>): Repeated[] {
  const { records } = former;
  const documents = fromThings(things, former);
  const writes = records.flatMap((record) => {
    const writer = writers.get(record.id);
    return writer ? fromWrite(record, writer, former, documents) : [];
  });
  const statements: Repeated[] = [...writes, ...documents];

  const mayHaveBorrowed = ({ home, kind }: (typeof documents)[number]): boolean => home.isArrival || kind === 'consent';
  const apart = {
    ids: records.map(({ id }) => id),
    statements: [...writes, ...documents.filter((each) => !mayHaveBorrowed(each))],
  };
  for (const each of documents.filter(mayHaveBorrowed)) each.facts = withoutBorrowedFacts(each.facts, each.home, apart);

  // A key that has been released since a source had it does not come back.
  const held = new Set(former.keys.map(({ key }) => key));
  for (const each of statements) {
    const keys = each.facts.keys.filter((key) => held.has(key)).map((key) => withOwner(key, respelt));
    each.facts = { ...each.facts, keys: [...new Set(keys)] };
  }

  // Of two merges into one record, the earlier comes first. Those into a record come before its own.
  const byMerge = records.toSorted(
    (one, other) => Number(!one.into) - Number(!other.into) || one.updated - other.updated,
  );
  for (const record of byMerge) {
    const own = statements.filter(({ homeId, kind }) => homeId === record.id && kind !== 'consent');
    const first = own.find(stands) ?? own[0];
    const rest = unsourcedIn(record, records);
    const isDecided = writers.get(record.id)?.beforeSteward !== undefined;
    if (first && !isDecided && elementsOf(rest).length > 0) {
      const others = first.made.splice(1);
      if (others[0]) statements.push({ ...first, id: others[0].id, first: others[0].created, made: others });
      first.facts = { ...first.facts, patient: { ...rest, ...first.facts.patient } };
    }
    // Without a write, only an unmerge can have taken something from the Patient, and that was an identifier.
    if (isDecided) statements.push(fromSteward(record, records, statements));
    else dropRemovedFacts(record, statements, writes.length > 0 ? SOURCED : ['identifier']);
    if (!record.into) continue;
    const [ihi] = distinctIhis(currentIdentifiers(records.find(({ id }) => id === record.into)?.patient.identifier));
    const merge = single(
      record.id,
      'merge',
      { ...NO_FACTS, into: record.into, at: record.updated, ihi },
      record.updated,
    );
    statements.push({ ...merge, first: record.updated });
  }
  return statements;
}
