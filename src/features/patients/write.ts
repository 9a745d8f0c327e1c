// A create, an update or a feed of a Patient. It becomes a statement of its sender's, or a steward's decision.
import type { Identifier, Patient } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { newId } from '../../fhir/ids.ts';
import { cloneJson } from '../../fhir/json.ts';
import type { Issue } from '../../fhir/outcome.ts';
import {
  currentIdentifiers,
  distinctIhis,
  fullIdentifiers,
  identifierKey,
  isCurrent,
  isIhi,
  isRetired,
  normalised,
  withoutMergeMark,
} from '../../fhir/patient-identifiers.ts';
import { markBase } from '../../fhir/references.ts';
import { bodyOf } from '../../storage/search/indexing.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext } from '../services.ts';
import { withoutBorrowedFacts } from './borrowed.ts';
import { decide, yieldingTo } from './decisions.ts';
import { derivePatient, withoutMerges } from './derive.ts';
import {
  elementsOf,
  factOf,
  factsOf,
  keepingFacts,
  spelling,
  unstamped,
  valuesOf,
  withElement,
  withIdentifiers,
  withValues,
} from './facts.ts';
import { type Home, homeOf, soleHome } from './homes.ts';
import { type PatientContext, PatientKeys, storedPatient, visibleKeys } from './keys.ts';
import { Records } from './records.ts';
import { type Facts, isSaid, NO_FACTS, type Statement } from './statements.ts';
import { asSeenBy } from './view.ts';
import { checkIdentifiers, checkOneIhi, checkUpdate, type PatientWrite, vetoWrite } from './write-rules.ts';

export interface WrittenPatient {
  changes: Changes;
  after: StoredResource;
  homeId: string;
  warnings: Issue[];
}

type Context = CallerContext & PatientContext;

/** What was sent, with the marks and links that merges make exactly as they are held. A client can set neither. */
function asGiven(sent: Patient, held: Patient | undefined, records: Records, baseUrl: string): Patient {
  const patient = unstamped(cloneJson(sent));
  markBase(patient, baseUrl);
  const retiredOnes = new Map(held?.identifier?.filter(isRetired).map((each) => [identifierKey(each), each]));
  const identifiers = (patient.identifier ?? []).map(
    (each) => (!isCurrent(each) && retiredOnes.get(identifierKey(each))) || withoutMergeMark(each),
  );
  const links = (patient.link ?? []).filter((link) => !isMergeLink(link, records) && link.type !== 'replaced-by');
  return withValues(withIdentifiers(patient, identifiers), 'link', links);
}

function isMergeLink({ type, other }: NonNullable<Patient['link']>[number], { ids }: Records): boolean {
  return type === 'replaces' && ids.some((id) => other.reference === `Patient/${id}`);
}

/** What a PUT says for itself: all but what it only echoes from other owners. */
function withoutEchoes(given: Patient, shown: Patient, own: Statement[]): Pick<Facts, 'patient' | 'adds'> {
  const ownFacts = factsOf(
    ...own.map(({ state, facts: { patient } }) =>
      state === 'standing' ? patient : withIdentifiers({ resourceType: 'Patient' }, patient.identifier ?? []),
    ),
  );
  const shownFacts = factsOf(shown);
  const isShown = (element: string, value: object): boolean =>
    element === 'name' || element === 'identifier'
      ? shownFacts.has(factOf(element, value))
      : valuesOf(shown, element).some((each) => spelling(each) === spelling(value));
  const isEcho = (element: string, value: object): boolean =>
    element !== 'contained' && isShown(element, value) && !ownFacts.has(factOf(element, value));
  const stated = keepingFacts(given, (element, value) => !isEcho(element, value));
  // A patient stays inactive only if every owner says so.
  const patient = given.active === false ? { ...stated, active: false } : stated;
  const adds = elementsOf(patient).filter(
    (element) =>
      !['name', 'identifier'].includes(element) && valuesOf(patient, element).length < valuesOf(given, element).length,
  );
  return { patient, ...(adds.length > 0 && { adds }) };
}

function systemsIn(...patients: Patient[]): string[] {
  return patients.flatMap(({ identifier }) => fullIdentifiers(identifier).map(({ system }) => system));
}

/** A feed comes from one of its owner's systems. What another of them wrote in other identifier systems stays. */
function withUnmentioned(fed: Patient, earlier: Statement[]): Patient {
  const mentioned = systemsIn(fed);
  const kept = earlier
    .flatMap(({ facts }) => facts.patient.identifier ?? [])
    .filter((each) => fullIdentifiers([each]).some(({ system }) => !mentioned.includes(system)));
  return withIdentifiers(fed, [...(fed.identifier ?? []), ...kept]);
}

/** An IHI that a merge retired is still current in its own record. */
function withOwnIhi(patient: Patient, homeId: string, { statements }: Records): Patient {
  if (!patient.identifier?.some(isRetired)) return patient;
  const own = derivePatient(homeId, withoutMerges(statements)).identifier ?? [];
  const sameAs = (identifier: object): object[] =>
    own.filter((each) => identifierKey(each) === identifierKey(identifier));
  return withIdentifiers(
    patient,
    patient.identifier.flatMap((each) => (isRetired(each) ? sameAs(each) : each)),
  );
}

function setDecision(id: string, facts: Facts, records: Records, owner: string | null): void {
  records.remove(...records.statements.filter(({ kind, homeId }) => kind === 'decision' && homeId === id));
  records.add({ id: newId(), homeId: id, kind: 'decision', owner, facts });
}

/** To make a retired IHI current chooses which of the merged records' survives. It is no ruling on either record's own. */
function withSurvivingIhi(id: string, given: Patient, records: Records): Patient {
  const [ihi] = distinctIhis(currentIdentifiers(given.identifier));
  const ihisOf = (record: string): Identifier[] =>
    derivePatient(record, records.statements).identifier?.filter((each) => isIhi(normalised(each))) ?? [];
  const isChosen = (each: Identifier): boolean => normalised(each).value === ihi;
  if (!ihisOf(id).some((each) => isChosen(each) && isRetired(each))) return given;
  for (const merge of records.statements.filter(({ facts }) => facts.into && ihisOf(facts.into).some(isChosen))) {
    records.remove(merge);
    records.add({ ...merge, id: newId(), facts: { ...merge.facts, ihi } });
  }
  const shown = ihisOf(id);
  return withIdentifiers(
    given,
    given.identifier?.map((each) => shown.find((other) => identifierKey(other) === identifierKey(each)) ?? each) ?? [],
  );
}

/** A narrative that is sent back as it was may repeat what has been removed. */
function withoutStaleText(given: Patient, held: Patient): Patient {
  const kept = factsOf(given);
  const removes = [...factsOf(unstamped(held))].some((fact) => !kept.has(fact));
  return removes && given.text?.div === held.text?.div ? withElement(given, 'text', NO_FACTS.patient) : given;
}

async function addDecision(
  id: string,
  sent: Patient,
  held: Patient,
  records: Records,
  context: Context,
): Promise<void> {
  const given = withSurvivingIhi(id, sent, records);
  const stated = records.statements.map(({ facts }) => facts.patient);
  const keys = await PatientKeys.load(context.repository, stated.flatMap(visibleKeys));
  const isOthers = (key: string): boolean => (keys.holder(key)?.stored.id ?? id) !== id;
  const links = [...(given.link ?? []), ...(held.link ?? []).filter((link) => isMergeLink(link, records))];
  const facts = decide(id, withoutStaleText(withValues(given, 'link', links), held), records.statements, isOthers);
  setDecision(id, facts, records, context.access.ownerFor(id));
  records.forget(...stated);
}

/** Takes the place of what the sender said before about the record. */
function addStatement(
  write: PatientWrite,
  shown: Patient | undefined,
  home: Home,
  records: Records,
  { access }: Context,
): void {
  const { homeId } = home;
  const setsWhole = !write.isFeed && !access.policy.ownersOnly;
  const own = records.statements.filter(
    (each) => each.homeId === homeId && isSaid(each) && access.statementOwners.includes(each.owner),
  );
  const earlier = own.filter(({ kind }) => kind === 'write');
  const counting = own.filter(({ state }) => state !== 'overwritten');

  const given = withOwnIhi(write.patient, homeId, records);
  const said = write.isFeed || setsWhole || !shown ? { patient: given } : withoutEchoes(given, shown, counting);
  const keys = [...new Set([...earlier.flatMap(({ facts }) => facts.keys), ...(write.references ?? [])])];
  const facts = withoutBorrowedFacts({ ...said, keys }, home, records);
  if (write.isFeed)
    facts.patient = withUnmentioned(
      facts.patient,
      earlier.filter((each) => counting.includes(each)),
    );
  const spokenFor = write.isFeed ? [] : own.map((each) => each.facts.patient);
  facts.systems = [
    ...new Set([...systemsIn(facts.patient, ...spokenFor), ...earlier.flatMap((each) => each.facts.systems ?? [])]),
  ];
  if (access.may.correctIdentity) facts.isRegistry = true;

  records.remove(...earlier);
  if (shown) records.replaceDocuments(homeId, access.statementOwners);
  if (shown && setsWhole) {
    records.overwrite(homeId);
    const decision = records.statements.find((each) => each.kind === 'decision' && each.homeId === homeId);
    if (decision) setDecision(homeId, yieldingTo(given, decision.facts), records, decision.owner);
  }
  records.add({
    id: newId(),
    homeId,
    kind: 'write',
    owner: access.ownerFor(home.patientId),
    facts,
    first: earlier[0]?.first,
  });
}

export async function writePatient(sent: PatientWrite, caller: CallerContext): Promise<WrittenPatient> {
  const context: Context = { ...caller, time: Date.now() };
  const { access, settings } = context;
  const { id, before, isFeed } = sent;
  const records = before
    ? await Records.asRead([before], context)
    : Records.new({ id, owner: sent.chooser, producer: access.producer }, context);
  const held = before && bodyOf<Patient>(before);
  const write = { ...sent, patient: asGiven(sent.patient, held, records, settings.BASE_URL) };

  const [seen] = before ? await asSeenBy([before], context) : [];
  if (seen) await checkUpdate(write, storedPatient(seen), context);
  const { keys, warnings } = await checkIdentifiers(write, context);
  const vetoed = before
    ? await vetoWrite(write, storedPatient(before), records, context)
    : { changes: {}, warnings: [] };

  // A PUT is of the survivor, so it names no one record.
  const naming = isFeed
    ? { identifiers: visibleKeys(write.patient), references: write.references ?? [] }
    : { identifiers: [], references: [] };
  const home = before ? await homeOf(storedPatient(before), naming, keys, context) : soleHome(id);
  const isStewards = held && !isFeed && access.may.correctIdentity;
  if (!isStewards) addStatement(write, seen && bodyOf<Patient>(seen), home, records, context);
  // A trusted PUT sets the whole Patient, but what a merged record's statements say must outlast it, for an unmerge.
  if (isStewards || (held && !isFeed && !access.policy.ownersOnly && records.ids.length > 1))
    await addDecision(id, write.patient, held, records, context);
  checkOneIhi(derivePatient(home.homeId, withoutMerges(records.statements)));

  records.touch(id);
  const { changes, patient } = await records.refresh({ seen: keys });
  const after = patient(id);
  if (!access.canWrite(after, sent.permission)) throw forbidden("The token's scopes do not cover this Patient.");
  return {
    changes: combineChanges(changes, vetoed.changes),
    after,
    homeId: home.homeId,
    warnings: [...warnings, ...vetoed.warnings],
  };
}
