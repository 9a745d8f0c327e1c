// The mixed work. Clinics share patients, so publishes race with each other and with merges. Each clinic changes only
// its own documents and one steward does the rest, so the ledger knows the one right result of every race.
import { A, B, C, consentOf, deny, toOrganizations } from '../../test/support/consents.ts';
import { EVERY_UPDATE, subscriptionTo } from '../../test/support/subscription-resource.ts';
import { byIhi, ihiNumber, noteSubmission, replacing, summarySubmission } from '../../test/support/synthetic.ts';
import { chanceFor } from './chance.ts';
import { clientOf } from './client.ts';
import { digestOf } from './ledger.ts';

/** The organisation that every Consent denies. It neither publishes nor subscribes. */
export const OUTSIDER = '8003629999000041';
export const stewardOf = (network) => clientOf(network, '8003629999000058', 'system/*.cruds __steward');

/** The work is about the latest patients only, so that a request costs no more at the end of a run than at its start. */
const PAIRS_IN_USE = 2;
const DOCUMENTS_IN_USE = 6;
const RETRACTION = [{ op: 'replace', path: '/status', value: 'entered-in-error' }];
const CONSENT_NUMBERS = 'urn:oid:2.999.26';

/** Admits the first patients, and gives each client's next piece of work as a function. */
export async function prepareWork(network, ledger, seed) {
  const clinics = await Promise.all([A, B, C].map((hpio) => clientOf(network, hpio, 'system/*.cruds')));
  const steward = await stewardOf(network);
  const subscriber = await clientOf(network, '8003629999000066', 'system/Subscription.cruds system/*.rs');
  const pairs = [];

  /** All the work is lawful, so a refusal fails the run. Only a publish is tried again, to let the run go on. */
  function acknowledged(kind, { status, headers, json, bytes, retries, wasDone }) {
    if (status >= 300) throw new Error(`A request to ${kind} answered ${status} after ${retries} retries: ${bytes}`);
    ledger.writes.push({ kind, retries, wasDone, requestId: headers['x-request-id'] });
    return json;
  }

  async function publish(clinic, { ihi, uniqueId, bytes, resource }, kind = 'publish') {
    let reply = await clinic.send('POST', 'DocumentReference', resource);
    if (reply.status === 400) {
      ledger.refusals.push(`A request to ${kind} was refused: ${reply.bytes}`);
      reply = await clinic.send('POST', 'DocumentReference', resource);
    }
    const { id, subject } = acknowledged(kind, reply);
    const document = { id, uniqueId, ihi, digest: digestOf(bytes), status: 'current' };
    ledger.documents.push(document);
    return { document, patientId: subject.reference.split('/').at(-1) };
  }

  async function subscribe(ihi) {
    const url = `${network.listener.hooks}/${ihi ?? 'everybody'}`;
    const resource = subscriptionTo(url, ihi && byIhi(ihi), ihi ? {} : { topic: EVERY_UPDATE });
    const findEarlier = async () => (await subscriber.search(`Subscription?url=${encodeURIComponent(url)}`))[0];
    const { id } = acknowledged('subscribe', await subscriber.send('POST', 'Subscription', resource, findEarlier));
    ledger.subscriptions.push({ id, ihi });
  }

  /** Two new patients, who may later be merged. One has a subscriber from before their first document. */
  async function admit(chance) {
    const ihis = [1, 2].map((offset) => ihiNumber(ledger.patients.length + offset));
    await subscribe(chance.oneOf(ihis));
    const pair = [];
    for (const [place, ihi] of ihis.entries()) {
      const { document, patientId } = await publish(chance.oneOf(clinics), noteSubmission(ihi));
      pair.push({ id: patientId, ihi, firstDocument: document.id, partner: ihis[1 - place] });
    }
    ledger.patients.push(...pair);
    pairs.push(pair);
  }

  async function merge([source, target]) {
    const query = `source-patient=Patient/${source.id}&target-patient=Patient/${target.id}&surviving-ihi=${target.ihi}`;
    acknowledged('merge', await steward.send('POST', `Patient/$merge?${query}`));
    source.mergedInto = target.id;
  }

  async function unmerge(source) {
    const reply = await steward.send('POST', `Patient/$unmerge?source-patient=Patient/${source.id}`);
    const wasDone = reply.retries > 0 && reply.status === 422 && reply.bytes.includes('is not merged into another');
    acknowledged('unmerge', wasDone ? { ...reply, status: 200, wasDone } : reply);
    source.mergedInto = undefined;
  }

  /** Records the patient's Consent, or withdraws the one that is in force. */
  async function consent({ id: patient }) {
    const provision = deny(toOrganizations(OUTSIDER));
    const active = ledger.consents.findLast((each) => each.patient === patient && each.status === 'active');
    if (active) {
      const resource = consentOf(patient, provision, { id: active.id, status: 'inactive' });
      acknowledged('withdraw a Consent', await steward.send('PUT', `Consent/${active.id}`, resource));
      active.status = 'inactive';
      return;
    }
    const value = String(ledger.consents.length);
    const resource = consentOf(patient, provision, { identifier: [{ system: CONSENT_NUMBERS, value }] });
    const query = `Consent?patient=${patient}&identifier=${CONSENT_NUMBERS}%7C${value}`;
    const findEarlier = async () => (await steward.search(query))[0];
    const { id } = acknowledged('consent', await steward.send('POST', 'Consent', resource, findEarlier));
    ledger.consents.push({ id, patient, provision, status: 'active' });
  }

  function clinicWork(clinic, place) {
    const chance = chanceFor(seed, `clinic ${place}`);
    const current = [];
    const submission = (ihi, elements) => (chance.below(10) ? noteSubmission : summarySubmission)(ihi, elements);
    const keep = ({ document }) => current.push(document) > DOCUMENTS_IN_USE && current.shift();
    return async () => {
      const kind = current.length > 0 ? chance.oneOf(['publish', 'publish', 'replace', 'retract']) : 'publish';
      if (kind === 'publish')
        return keep(await publish(clinic, submission(chance.oneOf(pairs.slice(-PAIRS_IN_USE).flat()).ihi)));
      const [old] = current.splice(chance.below(current.length), 1);
      if (kind === 'replace') keep(await publish(clinic, submission(old.ihi, replacing(old)), kind));
      else acknowledged(kind, await clinic.send('PATCH', `DocumentReference/${old.id}`, RETRACTION));
      old.status = kind === 'replace' ? 'superseded' : 'entered-in-error';
    };
  }

  const chance = chanceFor(seed, 'steward');
  function stewardWork() {
    if (chance.below(12) === 0) return admit(chance);
    const pair = chance.oneOf(pairs.slice(-PAIRS_IN_USE));
    const merged = pair.find(({ mergedInto }) => mergedInto);
    if (merged) return unmerge(merged);
    if (chance.below(3) > 0) return consent(chance.oneOf(pair));
    return merge(chance.below(2) ? pair : pair.toReversed());
  }

  await subscribe();
  await admit(chance);
  // However short the run, a Consent and a merge must then come through it.
  await consent(pairs[0][0]);
  await merge(pairs[0]);
  return [...clinics.map(clinicWork), stewardWork];
}
