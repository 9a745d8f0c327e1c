// The Patient is this one pure function of the statements, decisions and merges of its records. No other code makes one.

import type { Identifier, Patient } from 'fhir/r4';
import { dropUnusedContained } from '../../fhir/contained.ts';
import { cloneJson } from '../../fhir/json.ts';
import {
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  isCurrent,
  isFull,
  isIhi,
  isRetired,
  normalised,
  retired,
} from '../../fhir/patient-identifiers.ts';
import { compareDemographics } from './demographics.ts';
import {
  DEMOGRAPHICS,
  digestOf,
  elementsOf,
  factOf,
  factOfKey,
  IDENTIFYING,
  keepingFacts,
  valuesOf,
  withElement,
  withFacts,
  withIdentifiers,
  withOnly,
  withValues,
} from './facts.ts';
import { isSaid, NO_FACTS, type Statement, stands } from './statements.ts';

const NOBODY = NO_FACTS.patient;

function saying(statement: Statement, patient: Patient): Statement {
  return { ...statement, facts: { ...statement.facts, patient } };
}

function isDeath({ deceasedBoolean, deceasedDateTime }: Patient): boolean {
  return deceasedBoolean === true || deceasedDateTime !== undefined;
}

function isIhiValue(identifier: Identifier): boolean {
  return isIhi(normalised(identifier));
}

/** What still counts of one record's statements, the earliest first. */
function inForce(statements: Statement[]): Statement[] {
  const said = statements.filter((each) => isSaid(each) && each.state !== 'overwritten');
  // An owner's write takes the place of its earlier documents, but for a death, and for the identifier systems and the
  // parts of who the patient is that it does not mention.
  const counting = said.map((statement) => {
    if (statement.state !== 'replaced') return statement;
    const { patient } = statement.facts;
    const writes = said.filter(({ kind, owner }) => kind === 'write' && owner === statement.owner);
    const systems = writes.flatMap(({ facts }) => facts.systems ?? []);
    const unsaid = IDENTIFYING.filter((element) => writes.every(({ facts }) => facts.patient[element] === undefined));
    const kept = fullIdentifiers(patient.identifier).filter(({ system }) => !systems.includes(system));
    return saying(
      statement,
      withIdentifiers(withOnly(patient, isDeath(patient) ? [...unsaid, 'deceased'] : unsaid), kept),
    );
  });
  // A Consent keeps its patient's IHI. When nobody else says who the patient is, it keeps that too.
  const consents = statements.filter(({ kind, state }) => kind === 'consent' && state === 'standing');
  const onlyIhi = (each: Statement): Statement =>
    saying(each, withIdentifiers(NOBODY, each.facts.patient.identifier?.filter(isIhiValue) ?? []));
  return [...counting, ...(said.length > 0 ? consents.map(onlyIhi) : consents)];
}

/** Writes come first, the latest first, unless they describe somebody else than the record's first owner does. */
function byPrecedence(decided: Patient, statements: Statement[]): Statement[] {
  const writes = statements.filter(({ kind }) => kind === 'write').sort((one, other) => other.last - one.last);
  const anchor =
    writes.find(({ facts }) => facts.isRegistry) ?? writes.find(({ owner }) => owner === statements[0]?.owner);
  const known = [...(anchor ? [anchor] : []), ...statements].reduce(
    (held, { facts }) => withFacts(held, facts.patient),
    decided,
  );
  const leading = writes.filter(({ facts }) => compareDemographics(facts.patient, known) === 'compatible');
  return [...leading, ...statements.filter((each) => !leading.includes(each))];
}

/**
 * Whether an identifier is in use goes by the last word on it. But a clinic's write cannot end what another owner says is
 * in use, and a decision outweighs all.
 */
function identifiersIn(ordered: Statement[]): Identifier[] {
  const byKey = new Map<string, Map<Statement, Identifier[]>>();
  for (const statement of ordered) {
    for (const identifier of statement.facts.patient.identifier ?? []) {
      const key = isFull(identifier) ? identifierKey(identifier) : factOf('identifier', identifier);
      const stated = byKey.get(key) ?? new Map<Statement, Identifier[]>();
      byKey.set(key, stated.set(statement, [...(stated.get(statement) ?? []), identifier]));
    }
  }
  return [...byKey.values()].flatMap((stated) => {
    const all = [...stated.keys()];
    const saysInUse = (each: Statement): boolean => stated.get(each)?.some(isCurrent) === true;
    const isHeard = (each: Statement): boolean =>
      each.kind !== 'write' ||
      each.facts.isRegistry ||
      saysInUse(each) ||
      !all.some((other) => other.kind !== 'consent' && other.owner !== each.owner && saysInUse(other));
    const lastWord =
      all.find(({ kind }) => kind === 'decision') ??
      all.filter(isHeard).reduce((latest, each) => (each.last > latest.last ? each : latest));
    return stated.get(all.find((each) => saysInUse(each) === saysInUse(lastWord)) ?? lastWord) ?? [];
  });
}

/** A patient is inactive only when every owner says so, or the registry does. */
function withActive(patient: Patient, statements: Statement[]): Patient {
  const saysInactive = statements.filter(({ facts }) => facts.patient.active === false);
  const [first] = saysInactive;
  const isInactive =
    saysInactive.some(({ facts }) => facts.isRegistry) ||
    statements.every((each) => !isSaid(each) || saysInactive.some(({ owner }) => owner === each.owner));
  const stating = first && isInactive ? first : statements.find(({ facts }) => facts.patient.active);
  return withElement(patient, 'active', stating?.facts.patient ?? NOBODY);
}

/** Adds the values that a statement gave on top of those of others. */
function withAdditions(patient: Patient, { facts }: Statement): Patient {
  return (facts.adds ?? []).reduce((held, element) => {
    const values = [...valuesOf(held, element), ...valuesOf(facts.patient, element)];
    return withValues(held, element, [...new Map(values.map((value) => [factOf(element, value), value])).values()]);
  }, patient);
}

function withoutAdditions({ facts: { patient, adds = [] } }: Statement): Patient {
  return adds.reduce((rest, element) => withElement(rest, element, NOBODY), patient);
}

/** One record by itself. Any statement of a death shows, whatever comes before it. */
function fromStatements(statements: Statement[], decision: Statement | undefined): Patient {
  const decided = decision ? withoutAdditions(decision) : NOBODY;
  const ordered = byPrecedence(decided, statements);
  const all = [...(decision ? [decision] : []), ...ordered];
  let patient = all.reduce((held, each) => withFacts(held, withoutAdditions(each)), NOBODY);
  patient = withIdentifiers(all.toReversed().reduce(withAdditions, patient), identifiersIn(all));
  const deaths = ordered.map(({ facts }) => facts.patient).filter(isDeath);
  const death = deaths.find(({ deceasedDateTime }) => deceasedDateTime) ?? deaths[0];
  if (death) patient = withElement(patient, 'deceased', death);
  const contained = all.toReversed().flatMap(({ facts }) => facts.patient.contained ?? []);
  patient = withValues(patient, 'contained', [...new Map(contained.map((each) => [each.id, each])).values()]);
  return withActive(patient, ordered);
}

/** A survivor with what it lacks of a record that is merged into it. */
function withMerged(held: Patient, merged: Patient, { homeId, facts }: Statement): Patient {
  const inUse = merged.identifier?.filter((each) => isCurrent(each) || isRetired(each)) ?? [];
  const own = (held.identifier ?? []).filter(
    (each) =>
      isCurrent(each) || isRetired(each) || !inUse.some((other) => identifierKey(other) === identifierKey(each)),
  );
  const added = inUse.filter((each) => !own.some((other) => identifierKey(other) === identifierKey(each)));
  const ihis = [...own, ...added].filter((each) => isIhiValue(each) && isCurrent(each));
  const surviving = ihis.find((each) => normalised(each).value === facts.ihi) ?? ihis[0];
  const identifiers = [...own, ...added].map((each) =>
    ihis.includes(each) && each !== surviving ? retired(each) : each,
  );

  let patient = withIdentifiers(withFacts(held, withOnly(merged, DEMOGRAPHICS), true), identifiers);
  if (isDeath(merged) && !isDeath(patient)) patient = withElement(patient, 'deceased', merged);
  if (patient.active === false && merged.active !== false) patient = withElement(patient, 'active', NOBODY);
  return {
    ...patient,
    link: [...(patient.link ?? []), { other: { reference: `Patient/${homeId}` }, type: 'replaces' }],
  };
}

/** A steward's ruling on an element that takes one value is final, and so is the order that they put values in. */
function withRuling(derived: Patient, { facts: { patient: decided, order = [] } }: Statement): Patient {
  return elementsOf(derived, decided).reduce((patient, element) => {
    const values = patient[element as keyof Patient];
    if (!Array.isArray(values))
      return valuesOf(decided, element).length > 0 ? withElement(patient, element, decided) : patient;
    const place = (value: object): number => order.indexOf(digestOf(factOf(element, value))) + 1 || Infinity;
    return withValues(
      patient,
      element,
      (values as object[]).toSorted((one, other) => place(one) - place(other) || 0),
    );
  }, derived);
}

function decisionOn(id: string, statements: Statement[]): Statement | undefined {
  return statements.find(({ kind, homeId }) => kind === 'decision' && homeId === id);
}

function mergesInto(id: string, statements: Statement[]): Statement[] {
  return statements.filter(({ kind, facts }) => kind === 'merge' && facts.into === id);
}

/** A record and those that are merged into it, directly or not. */
export function recordsUnder(id: string, statements: Statement[]): string[] {
  return [id, ...mergesInto(id, statements).flatMap(({ homeId }) => recordsUnder(homeId, statements))];
}

/** The statements from which each record is derived by itself. */
export function withoutMerges(statements: Statement[]): Statement[] {
  return statements.filter(({ kind }) => kind !== 'merge');
}

export function mergeOf(id: string, statements: Statement[]): Statement | undefined {
  return statements.find(({ kind, homeId }) => kind === 'merge' && homeId === id);
}

export function survivorOf(id: string, statements: Statement[]): string {
  const into = mergeOf(id, statements)?.facts.into;
  return into === undefined ? id : survivorOf(into, statements);
}

/** The digests of the facts that the decision on a record hides. */
function hiddenOn(id: string, statements: Statement[]): string[] {
  return decisionOn(id, statements)?.facts.hidden ?? [];
}

function withoutHidden(patient: Patient, hidden: string[]): Patient {
  if (hidden.length === 0) return patient;
  const visible = keepingFacts(patient, (element, value) => !hidden.includes(digestOf(factOf(element, value))));
  // Its narrative may repeat what is hidden.
  return visible === patient ? patient : withElement(visible, 'text', NOBODY);
}

/** `above` is what the decisions on the records that this one is merged into hide. */
function fromRecord(id: string, statements: Statement[], isOthers: (key: string) => boolean, above: string[]): Patient {
  const decision = decisionOn(id, statements);
  const hidden = [...hiddenOn(id, statements), ...above];
  function shown(each: Statement, without: string[]): Statement {
    const patient = withoutHidden(each.facts.patient, without);
    const identifiers = patient.identifier?.filter((one) => !(isCurrent(one) && isOthers(identifierKey(one))));
    return saying(each, withIdentifiers(patient, identifiers ?? []));
  }
  const own = inForce(statements.filter(({ homeId }) => homeId === id)).map((each) => shown(each, hidden));
  const ruling = decision && shown(decision, above);
  const patient = mergesInto(id, statements).reduce(
    (held, merge) => withMerged(held, fromRecord(merge.homeId, statements, isOthers, hidden), merge),
    fromStatements(own, ruling),
  );
  return ruling ? withRuling(patient, ruling) : patient;
}

/** The Patient of a record. `isOthers` says whether an identifier's key leads to another patient, who came first. */
export function derivePatient(
  id: string,
  statements: Statement[],
  isOthers: (key: string) => boolean = () => false,
): Patient {
  const patient = cloneJson(fromRecord(id, statements, isOthers, []));
  dropUnusedContained(patient);
  const into = mergeOf(id, statements)?.facts.into;
  if (into === undefined) return patient;
  const links = patient.link?.filter(({ type }) => type !== 'replaced-by') ?? [];
  return {
    ...patient,
    active: false,
    link: [...links, { other: { reference: `Patient/${into}` }, type: 'replaced-by' }],
  };
}

/** The keys that lead to a record without showing on it. One lasts until a later statement says that it has ended. */
export function hiddenKeysOf(id: string, statements: Statement[]): string[] {
  const own = statements.filter((each) => each.homeId === id && stands(each));
  const counting = own.some(isSaid) ? own.filter(({ kind }) => kind !== 'consent') : own;
  const hidden = [id, survivorOf(id, statements)].flatMap((each) => hiddenOn(each, statements));
  const endings = counting.flatMap(({ kind, last, facts }) => {
    const old = identifierKeys(fullIdentifiers(facts.patient.identifier).filter((each) => !isCurrent(each)));
    return [...old, ...(facts.ended ?? [])].map((key) => ({ key, time: kind === 'decision' ? Infinity : last }));
  });
  const keys = counting.flatMap(({ last, facts }) =>
    facts.keys.filter((key) => !endings.some((ending) => ending.key === key && ending.time > last)),
  );
  return [...new Set(keys)].filter((key) => hidden.length === 0 || !hidden.includes(digestOf(factOfKey(key))));
}

/** Whether a death that shows is denied with no decision between the two, or one that does not show came after the decision. */
export function isDeathDisputed(id: string, statements: Statement[]): boolean {
  const said = recordsUnder(id, statements).flatMap((record) =>
    inForce(statements.filter(({ homeId }) => homeId === record)),
  );
  const deaths = said.filter(({ facts }) => isDeath(facts.patient));
  if (deaths.length === 0) return false;
  const decision = decisionOn(id, statements);
  if (!isDeath(derivePatient(id, statements))) return deaths.some(({ last }) => last > (decision?.last ?? Infinity));
  return (
    said.some(({ facts }) => facts.patient.deceasedBoolean === false) &&
    valuesOf(decision?.facts.patient ?? NOBODY, 'deceased').length === 0
  );
}
