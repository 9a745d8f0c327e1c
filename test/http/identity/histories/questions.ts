// What is asked of both gateways once a history has run.
import { IHI_SYSTEM, URI_SYSTEM } from '../../../../src/fhir/systems.ts';
import { token } from '../../../support/identity.ts';
import { patientWith } from '../../../support/patient-feeds.ts';
import { CLINICS } from './people.ts';
import { uniqueIdOf } from './steps.ts';

const QUESTIONS_IN_A_HISTORY = 22;

/** Each gives a path, or a path and a body to post. `{name}` stands for a thing's id on the gateway that is asked. */
const ROUTES = [
  ({ who }) => `Patient/{${who}}`,
  ({ who }) => `Patient?_id={${who}}`,
  ({ ihi }) => `Patient?identifier=${token(ihi)}`,
  ({ number }) => `Patient?identifier=${token(number)}`,
  ({ ihi, number }) => `Patient?identifier=${token(ihi)}&identifier=${encodeURIComponent(`${number.system}|`)}`,
  ({ ihi, town }) => `Patient?identifier=${token(ihi)}&address-city=Town${town}`,
  ({ ihi, phone }) => `Patient?identifier=${token(ihi)}&telecom=${phone}`,
  ({ demographics: { name, birthDate } }) => `Patient?family=${name[0].family}&birthdate=${birthDate}&active=true`,
  ({ ihi }) => `Patient/$ihe-pix?sourceIdentifier=${token(ihi)}`,
  ({ number }) => `Patient/$ihe-pix?sourceIdentifier=${token(number)}&targetSystem=${IHI_SYSTEM}`,
  ({ demographics }) => ['Patient/$match', patientWith(undefined, demographics)],
  ({ number }) => ['Patient/$match', patientWith([number])],
  ({ who }) => `Patient/{${who}}/$summary`,
  ({ ihi }) => `Patient/$summary?identifier=${token(ihi)}&combine=true`,
  ({ number }) => `Patient/$summary?identifier=${token(number)}`,
  ({ who }) => `DocumentReference?patient={${who}}&_count=100`,
  ({ ihi }) => `DocumentReference?patient.identifier=${token(ihi)}&status=current&_include=DocumentReference:patient`,
  ({ number }) => `DocumentReference?patient.identifier=${token(number)}&status=current,superseded`,
  ({ who }) => `DocumentReference?patient={${who}}&status=current&_sort=date&_count=1`,
  ({ who }) => `DocumentReference?patient={${who}}&status=current&_summary=count`,
  ({ uniqueId }) => `DocumentReference?identifier=${token({ system: URI_SYSTEM, value: uniqueId })}`,
  ({ who }) => `DocumentReference/$docref?patient={${who}}`,
  ({ document }) => `DocumentReference/{${document}}`,
  ({ document }) => `Binary/{${document}}`,
  ({ summary }) => `Bundle/{${summary}}`,
  ({ ihi }) => `Bundle?composition.patient.identifier=${token(ihi)}`,
  ({ who }) => `List?patient={${who}}&code=submissionset&_count=100`,
  ({ who }) => `Consent?patient={${who}}`,
  ({ consent }) => `Consent/{${consent}}`,
  ({ summary }) => `share-links?document=DocumentReference/{${summary}}`,
  ({ share }) => [`shl/{manifest of ${share}}`, { recipient: 'A synthetic clinic' }],
  ({ subscription }) => `Subscription/{${subscription}}`,
  ({ subscription }) => `Subscription/{${subscription}}/$events`,
];

/** These show versions, reviews, the audit trail or a count of events, where a mistake may leave its mark. */
const ROUTES_OF_THE_PAST = [
  ({ who }) => `Patient/{${who}}/_history`,
  ({ document }) => `DocumentReference/{${document}}/_history`,
  ({ who }) => `AuditEvent?patient={${who}}&_count=100`,
  ({ who }) => `Patient/{${who}}/$statements`,
  ({ who }) => `Task?patient={${who}}`,
  ({ subscription }) => `Subscription/{${subscription}}/$status`,
];

/** A person and some of their things, with a lean towards those that only one gateway got. */
function topicOf(history) {
  const { pick, steps, people } = history;
  const leaning = (among) =>
    pick([...among, ...among.filter(({ only }) => only !== undefined).flatMap((each) => [each, each])]);
  const { who } = leaning(steps.filter((step) => step.who));
  const theirs = steps.filter((step) => step.who === who);
  const named = (...kinds) => leaning(theirs.filter(({ kind, isMistake }) => kinds.includes(kind) && !isMistake));
  const stated = (element) => leaning(theirs.filter((step) => step[element]))?.[element];
  const document = named('letter', 'summary').name;
  const subscription = named('subscribe');
  return {
    who,
    ...people[who],
    number: stated('number'),
    town: stated('town'),
    phone: stated('phone') ?? 'none',
    document,
    uniqueId: uniqueIdOf(history, document),
    summary: named('summary')?.name,
    consent: named('consent')?.name,
    // The share link is any caller's to open, so an observer is given only one that it made itself.
    share: pick(theirs.filter(({ kind, by }) => kind === 'share' && by === (history.observer ?? by)))?.name,
    subscription: subscription?.name,
    subscriber: subscription?.by,
  };
}

/** A sample of callers and routes. The routes are taken in turn, so that a few seeds in a row cover them all. */
export function questionsAbout(history) {
  const { observer, seed, pick, firstClinics } = history;
  const routes = observer ? [...ROUTES, ...ROUTES_OF_THE_PAST] : ROUTES;
  // Most differences show on the Patient, so each one is always read.
  const questions = [...firstClinics.keys()].map((who) => ({ by: observer ?? 'steward', path: `Patient/{${who}}` }));
  for (let turn = 0; questions.length < QUESTIONS_IN_A_HISTORY; turn++) {
    const route = routes[(seed * 17 + turn) % routes.length];
    // Of two topics, one with a summary is preferred, since few people have one.
    const topics = [topicOf(history), topicOf(history)];
    const topic = topics.find(({ summary }) => summary) ?? topics[0];
    const [path, body] = [route(topic)].flat();
    // The history has no such thing to ask about.
    if (path.includes('undefined}')) continue;
    const anybody = pick([...CLINICS, 'steward', topic.who, topic.who, `${topic.who}'s carer`, pick(['sara', 'tess'])]);
    questions.push({ by: observer ?? (path.startsWith('Subscription') ? topic.subscriber : anybody), path, body });
  }
  return questions;
}
