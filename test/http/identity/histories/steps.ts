// The requests that each kind of step makes of one gateway. Each gives the reply that says how it went.
import { createHash } from 'node:crypto';
import { URI_SYSTEM } from '../../../../src/fhir/systems.ts';
import { erase } from '../../../../src/maintenance/erase.ts';
import { OFFLINE_SETTINGS } from '../../../../src/storage/search/indexing.ts';
import { consentOf, deny, except, ofDocuments, permit, toOrganizations } from '../../../support/consents.ts';
import { enclosing, SUMMARY_TYPE, summaryOf } from '../../../support/documents.ts';
import { merge, token, unmerge } from '../../../support/identity.ts';
import { feed, feedMessage, patientWith } from '../../../support/patient-feeds.ts';
import { locationsOf, succeeded } from '../../../support/replies.ts';
import { subscriptionTo } from '../../../support/subscription-resource.ts';
import { labelled, replacing, submissionOf, transactionOf } from '../../../support/synthetic.ts';
import { HPIOS, OUTSIDER } from './people.ts';

/** A document's unique id, which is the same on both gateways. */
export function uniqueIdOf({ seed }, name) {
  const hex = createHash('sha256').update(`${seed}/${name}`).digest('hex');
  return `urn:uuid:${hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5')}`;
}

/** A time in the past that grows with the step's number. */
const dateOf = ({ name }) => new Date(Date.UTC(2026, 2, 12, 0, Number(name.split('-')[1]))).toISOString();

function statedPatient({ history: { people } }, { who, ihi, number, town, elements }) {
  const identifiers = [people[ihi]?.ihi, number].filter(Boolean);
  return patientWith(identifiers, { ...people[who].demographics, address: [{ city: `Town${town}` }], ...elements });
}

function metadataOf(side, step) {
  return {
    date: dateOf(step),
    ...(step.label && labelled(step.label)),
    ...(step.replaces && replacing({ id: side.idOf(step.replaces) })),
  };
}

async function publish(side, step, submission) {
  const caller = await side.as(step.by);
  const isTransaction = step.route === 'ITI-65' && step.ihi;
  const ihi = side.history.people[step.ihi]?.ihi.value;
  const reply = await caller.publish(isTransaction ? transactionOf([{ ...submission, ihi }]) : submission);
  if (reply.status >= 300) return reply;
  const { json } = reply;
  side.remember(step.name, isTransaction ? /DocumentReference\/([^/]+)/.exec(locationsOf(json)[1])[1] : json.id);
  if (step.isFirst) side.remember(step.who, json.subject.reference.split('/').at(-1));
  return reply;
}

function consentFor(side, { who, by, rule: { denies, but, document } }) {
  const provision = deny(
    denies !== 'everybody' && toOrganizations(HPIOS[denies] ?? OUTSIDER),
    but && except(permit(toOrganizations(HPIOS[but]))),
    document && ofDocuments({ id: side.idOf(document) }),
  );
  const patient = { identifier: side.history.people[who].ihi };
  return consentOf(side.idOf(who), provision, by === 'steward' ? { patient, performer: [patient] } : {});
}

async function create(side, { name, by }, path, body) {
  const reply = await (await side.as(by)).post(path, body);
  if (reply.status === 201) side.remember(name, reply.json.id);
  return reply;
}

export const STEPS = {
  letter(side, step) {
    const contained = [{ ...statedPatient(side, step), id: 'p' }];
    const elements = { contained, subject: { reference: '#p' }, ...metadataOf(side, step) };
    const bytes = Buffer.from(`Synthetic ${step.name}`);
    return publish(side, step, submissionOf('', bytes, 'text/plain', elements, uniqueIdOf(side.history, step.name)));
  },
  summary(side, step) {
    const masterIdentifier = { system: URI_SYSTEM, value: uniqueIdOf(side.history, step.name) };
    const summary = summaryOf('', ({ bundle, composition, patient }) => {
      bundle.identifier = masterIdentifier;
      composition.date = dateOf(step);
      Object.assign(patient, statedPatient(side, step));
    });
    const subject = step.route === 'ITI-65' ? { identifier: statedPatient(side, step).identifier[0] } : undefined;
    const elements = { masterIdentifier, subject, type: SUMMARY_TYPE, ...metadataOf(side, step) };
    return publish(side, step, enclosing(summary, elements));
  },
  async retract(side, { by, document }) {
    // A mistaken document that was refused leaves nothing to retract.
    if (side.ids.has(document)) return (await side.as(by)).retract({ id: side.idOf(document) });
  },
  async feed(side, step) {
    const [caller, patient] = [await side.as(step.by), statedPatient(side, step)];
    if (step.route === 'ITI-104') return feed(caller, patient);
    return caller.post('$process-message', feedMessage({ ...patient, id: `${step.who}-${side.history.seed}` }));
  },
  async put(side, { who, by, phone }) {
    const caller = await side.as(by);
    const read = await caller.get(`Patient/${side.idOf(who)}`);
    return read.status === 200 ? caller.put({ ...read.json, telecom: [{ system: 'phone', value: phone }] }) : read;
  },
  consent: (side, step) => create(side, step, 'Consent', consentFor(side, step)),
  async withdraw(side, step) {
    return (await side.as(step.by)).put({ ...consentFor(side, step), id: side.idOf(step.consent), status: 'inactive' });
  },
  async share(side, step) {
    const reply = await create(side, step, 'share-links', {
      document: `DocumentReference/${side.idOf(step.document)}`,
    });
    if (reply.status !== 201) return reply;
    const { url } = JSON.parse(Buffer.from(reply.json.link.replace('shlink:/', ''), 'base64url').toString());
    side.remember(`manifest of ${step.name}`, url.split('/').at(-1));
    return reply;
  },
  async subscribe(side, step) {
    const inbox = side.recipient.inbox();
    const filter = `DocumentReference?patient.identifier=${token(side.history.people[step.who].ihi)}`;
    const reply = await create(
      side,
      step,
      'Subscription',
      subscriptionTo(inbox.url, filter, { content: 'full-resource' }),
    );
    if (reply.status === 201) side.inboxes.set(step.name, inbox);
    return reply;
  },
  async erase(side, { who, document }) {
    const subject = document ? { documentId: side.idOf(document) } : { patientId: side.idOf(who) };
    await erase(side.host.gateway, subject, { operator: 'tester', reason: 'test' }, OFFLINE_SETTINGS);
  },
  async merge(side, { who, survivor }) {
    const { value } = side.history.people[survivor].ihi;
    return succeeded(await merge(await side.as('steward'), side.idOf(who), side.idOf(survivor), value));
  },
  unmerge: async (side, { who }) => succeeded(await unmerge(await side.as('steward'), side.idOf(who))),
  async closeReviews(side, { people }) {
    const steward = await side.as('steward');
    for (const role of ['patient', 'focus']) {
      const patients = people.map((who) => `Patient/${side.idOf(who)}`);
      for (const review of await steward.found(`Task?status=requested&${role}=${patients}`))
        succeeded(await steward.put({ ...review, status: 'completed' }));
    }
  },
};
