// Each check compares the ledger with what was found, and gives a sentence for each loss.
import { isDeepStrictEqual } from 'node:util';

const byKey = (items, key) => new Map(items.map((item) => [item[key], item]));
const survivorOf = ({ id, mergedInto }) => mergedInto ?? id;

function* differences(name, wanted, found) {
  if (!found) return yield `${name} is missing.`;
  for (const [part, value] of Object.entries(wanted)) {
    if (!isDeepStrictEqual(found[part], value))
      yield `${name} has the ${part} ${JSON.stringify(found[part])}, not ${JSON.stringify(value)}.`;
  }
}

function* documentLosses(ledger, found) {
  const patients = byKey(ledger.patients, 'ihi');
  for (const { id, ihi, uniqueId, status, digest } of ledger.documents) {
    const wanted = { uniqueId, status, digest, patient: survivorOf(patients.get(ihi)) };
    yield* differences(`DocumentReference/${id}`, wanted, found.documents.get(id));
  }
}

/** Every publish was retried until it was acknowledged, so any other document is a second one. */
function* secondDocuments(ledger, found) {
  const acknowledged = byKey(ledger.documents, 'id');
  for (const id of found.documentIds)
    if (!acknowledged.has(id)) yield `DocumentReference/${id} is stored, and no client was told of it.`;
}

function* mergeLosses(ledger, found) {
  for (const { id, mergedInto } of ledger.patients)
    yield* differences(`Patient/${id}`, { mergedInto }, found.patients.get(id));
}

function* consentLosses(ledger, found) {
  const patients = byKey(ledger.patients, 'id');
  for (const { id, status, provision, patient } of ledger.consents) {
    const wanted = { status, provision, patient: survivorOf(patients.get(patient)) };
    yield* differences(`Consent/${id}`, wanted, found.consents.get(id));
  }

  // A repeated POST may rightly make a second Consent, so it is the stored ones that must be enforced.
  const active = [...found.consents.values()].filter(({ status }) => status === 'active');
  const denying = new Set(active.map(({ patient }) => patient));
  const documents = byKey(ledger.documents, 'id');
  for (const patient of ledger.patients) {
    const isDenied = denying.has(survivorOf(patient));
    const wanted = isDenied ? 404 : documents.get(patient.firstDocument)?.digest;
    if (found.patients.get(patient.id)?.outsiderGets !== wanted)
      yield `Binary/${patient.firstDocument} is not ${isDenied ? 'hidden, though a' : 'served, though no'} Consent denies it.`;
  }
}

/** By IHI, what each event about that patient says. A document's status changes at most once in a run. */
function eventsCaused({ documents }) {
  const caused = new Map();
  for (const { id, ihi, status } of documents) {
    if (!caused.has(ihi)) caused.set(ihi, []);
    caused.get(ihi).push(`POST ${id}`, ...(status === 'current' ? [] : [`PUT ${id}`]));
  }
  return (ihi) => (ihi ? (caused.get(ihi) ?? []) : [...caused.values()].flat());
}

export function missingEvents(ledger, { events }) {
  const causedFor = eventsCaused(ledger);
  return ledger.subscriptions.flatMap(({ id, ihi }) => {
    const heard = byKey(events.get(id) ?? [], 'says');
    const missing = causedFor(ihi).filter((says) => !heard.has(says));
    return missing.map((says) => `Subscription/${id} was not told of ${says}.`);
  });
}

function* wrongEvents(ledger, { events }) {
  const causedFor = eventsCaused(ledger);
  const patients = byKey(ledger.patients, 'ihi');
  for (const { id, ihi } of ledger.subscriptions) {
    // While two patients are merged, the subscriber of one hears of both.
    const allowed = new Set([...causedFor(ihi), ...(ihi ? causedFor(patients.get(ihi).partner) : [])]);
    const numbered = new Map();
    const told = new Set();
    let last = 0;
    for (const { number, says } of events.get(id) ?? []) {
      if (numbered.has(number)) {
        if (numbered.get(number) !== says) yield `Subscription/${id} had two events numbered ${number}.`;
        continue;
      }
      if (number !== last + 1) yield `Subscription/${id} had event ${number} after event ${last}.`;
      if (!allowed.has(says)) yield `Subscription/${id} was told of ${says}, which no write of its patients caused.`;
      else if (told.has(says)) yield `Subscription/${id} was told of ${says} under two numbers.`;
      else if (says.startsWith('POST') && told.has(says.replace('POST', 'PUT')))
        yield `Subscription/${id} was told of ${says} after its change of status.`;
      numbered.set(number, says);
      told.add(says);
      last = number;
    }
  }
}

function* auditLosses(ledger, { auditDue, auditStored, auditCopies }) {
  for (const id of auditDue) if (!auditCopies.has(id)) yield `AuditEvent/${id} did not reach the audit repository.`;
  for (const id of auditCopies.keys()) if (!auditStored.has(id)) yield `AuditEvent/${id} was sent, and is not stored.`;
  const audited = new Set([...auditCopies.values()].flat());
  for (const { kind, requestId, wasDone } of ledger.writes) {
    // When a retry finds a write done, the id of the request that did it was lost with its answer.
    if (!wasDone && !audited.has(requestId)) yield `The request ${requestId} to ${kind} has no AuditEvent.`;
  }
}

export const sealedMeanwhile = ({ endedAt }, { seals }) =>
  seals.filter(({ made, records }) => records > 0 && made <= endedAt);

function* sealLosses(ledger, found) {
  if (sealedMeanwhile(ledger, found).length === 0) yield 'No record was sealed while the kills went on.';
  for (const id of found.unsealed) yield `AuditEvent/${id} has no seal.`;
}

function* commandFailures(_, { commands }) {
  for (const [name, { code, output }] of Object.entries(commands))
    if (code !== 0) yield `${name} exited with ${code}: ${output}`;
}

const CHECKS = {
  'Every acknowledged document has its bytes, status and patient': documentLosses,
  'No publish was refused': ({ refusals }) => refusals,
  'No retry made a second document': secondDocuments,
  'Every merge and unmerge holds': mergeLosses,
  'Every Consent is stored and enforced': consentLosses,
  'Every event reached each of its subscribers': missingEvents,
  'Events are numbered in order, with no gap and none too many': wrongEvents,
  'Every write was audited, and every AuditEvent reached the audit repository': auditLosses,
  'Seals were made between the kills, and every AuditEvent has one': sealLosses,
  'verify and verify --audit exit with 0': commandFailures,
};

/** Each claim, with the losses that make it false. */
export function check(ledger, found) {
  return Object.entries(CHECKS).map(([claim, find]) => ({ claim, losses: [...find(ledger, found)] }));
}
