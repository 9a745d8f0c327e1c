import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { caller, EVERY_SCOPE, purposeOfUse } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import {
  byIhi,
  labelled,
  newIhi,
  noteSubmission,
  ofType,
  replacing,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';
import { grants, PATIENTS, reaches, reachesPatient, SUMMARY, scopeText, submissions, TYPES } from './model.ts';

const seed = Number(process.env.ACCESS_SEED ?? 1);
const numRuns = Number(process.env.ACCESS_RUNS ?? 30);

const patients = PATIENTS.map(() => ({ ihi: newIhi() }));
const documents = [];
const sets = [];
let gateway;

function submissionFor(ihi, kind, more = {}) {
  const elements = {
    ...ofType(kind.type),
    ...labelled(kind['security-label']),
    category: [{ coding: [{ code: kind.category }] }],
    ...more,
  };
  return (kind.type === SUMMARY ? summarySubmission : noteSubmission)(ihi, elements);
}

beforeAll(async () => {
  gateway = await startGateway({ AUTH_EMERGENCY_ACCESS: 'true' });
  const admin = await caller(gateway, EVERY_SCOPE, { sub: 'publisher' });
  for (const each of patients) {
    const identifier = [noteSubmission(each.ihi).resource.subject.identifier];
    each.id = (await admin.post('Patient', { resourceType: 'Patient', identifier })).json.id;
  }
  for (const { patient, documents: kinds } of fc.sample(submissions, { seed, numRuns: 14 })) {
    const parts = kinds.map((kind) => submissionFor(patients[patient].ihi, kind));
    const { json, text } = await admin.publish(transactionOf(parts));
    expect(json.type, text).toBe('transaction-response');
    const [setId, ...ids] = json.entry.map(
      ({ response }) => /\w+\/([\w-]+)(\/_history.*)?$/.exec(response.location)[1],
    );
    const members = kinds.map((kind, place) => ({ ...kind, ...parts[place], patient, id: ids[place], setId }));
    documents.push(...members);
    sets.push({ id: setId, patient, members });
  }
});
afterAll(() => gateway.stop());

function holderOf({ scopes, patient, user, isEmergency }) {
  const id = patients[patient]?.id;
  const fhirUser = { patient: `Patient/${id}`, clinician: 'Practitioner/1' }[user];
  return caller(gateway, scopes.map(scopeText).join(' '), {
    patient: id,
    fhirUser,
    ...(isEmergency && purposeOfUse('BTG')),
  });
}

const idsOf = (things) => things.map(({ id }) => id).sort();

/** Follows every page link. A refused search finds nothing. */
async function searchAll(get, path) {
  const pages = [await get(path)];
  if (pages[0].status === 403) return { matches: [], included: [] };
  const next = () => pages.at(-1).json.link.find(({ relation }) => relation === 'next');
  while (next()) pages.push(await get(next().url));

  const inMode = (mode) => pages.flatMap(({ json }) => json.entry ?? []).filter(({ search }) => search.mode === mode);
  const matches = idsOf(inMode('match').map(({ resource }) => resource));
  for (const { json } of pages) expect(json.total, path).toBe(matches.length);
  return { matches, included: [...new Set(idsOf(inMode('include').map(({ resource }) => resource)))] };
}

async function checkSearches(grant, get, { patient }) {
  const everyone = `patient=${idsOf(patients)}`;
  const searchable = documents.filter((document) => reaches(grant, 's', document));
  const retrievable = searchable.filter((each) => each.type === SUMMARY && reaches(grant, 'r', each));
  const includable = PATIENTS.filter(
    (n) => reachesPatient(grant, 'r', n) && searchable.some((each) => each.patient === n),
  );
  const listed = sets.filter(({ members }) => members.every((member) => searchable.includes(member)));
  const own = searchable.filter((each) => each.patient === patient);

  expect(await searchAll(get, `DocumentReference?${everyone}&_count=8&_include=DocumentReference:subject`)).toEqual({
    matches: idsOf(searchable),
    included: idsOf(includable.map((n) => patients[n])),
  });
  const expectFound = async (path, wanted) => expect((await searchAll(get, path)).matches, path).toEqual(idsOf(wanted));
  await expectFound(`DocumentReference?${byIhi(patients[patient].ihi)}&_sort=type`, own);
  await expectFound(`DocumentReference/$docref?patient=${patients[patient].id}&type=${TYPES}`, own);
  await expectFound(`List?${everyone}`, listed);
  await expectFound(`Bundle?${everyone}`, retrievable);
  await expectFound(
    'Patient',
    patients.filter((_, n) => reachesPatient(grant, 's', n)),
  );
  expect((await get(`DocumentReference?${everyone}&_summary=count`)).json.total ?? 0).toBe(searchable.length);

  const summaries = documents.filter(
    (each) => each.patient === patient && each.type === SUMMARY && reaches(grant, 'r', each),
  );
  const summary = await get(`Patient/${patients[patient].id}/$summary`);
  expect(summary.status === 200).toBe(summaries.length > 0);
  if (summary.status === 200) expect(summaries.map(({ bytes }) => bytes.toString())).toContain(summary.text);
}

/** What is out of reach must answer exactly as an id that was never used. */
async function expectReach(isReached, id, request) {
  const real = await request(id);
  if (isReached) return expect(real.status, real.text).toBeLessThan(400);
  const unused = crypto.randomUUID();
  const missing = await request(unused);
  const seen = ({ status, text, headers }) => [status, text.replaceAll(unused, id), [...headers.keys()]];
  expect(real.status).toBeGreaterThanOrEqual(400);
  expect(seen(real)).toEqual(seen(missing));
}

async function checkReads(grant, get, document) {
  const canRead = reaches(grant, 'r', document);
  const content = document.type === SUMMARY ? 'Bundle' : 'Binary';
  const set = sets.find(({ id }) => id === document.setId);
  await expectReach(canRead, document.id, (id) => get(`DocumentReference/${id}`, { 'If-None-Match': 'W/"1"' }));
  await expectReach(canRead, document.id, (id) => get(`DocumentReference/${id}/_history/1`));
  await expectReach(canRead, document.id, (id) => get(`${content}/${id}`));
  await expectReach(canRead, document.id, (id) => get(`${content}/${id}`, { 'If-None-Match': '*' }));
  await expectReach(
    set.members.every((member) => reaches(grant, 'r', member)),
    set.id,
    (id) => get(`List/${id}`),
  );
  await expectReach(reachesPatient(grant, 'r', document.patient), patients[document.patient].id, (id) =>
    get(`Patient/${id}`),
  );
}

/** Every write here is one that must fail, so the store stays as the model has it. */
async function checkWrites(grant, holder, document) {
  const { ihi } = patients[document.patient];
  const staleRetraction = (id) =>
    holder.send('PATCH', `DocumentReference/${id}`, [{ op: 'replace', path: '/status', value: 'entered-in-error' }], {
      'Content-Type': 'application/json-patch+json',
      'If-Match': 'W/"9"',
    });
  if (reaches(grant, 'u', document)) expect((await staleRetraction(document.id)).status).toBe(412);
  else {
    await expectReach(false, document.id, staleRetraction);
    await expectReach(false, document.id, (id) => holder.publish(submissionFor(ihi, document, replacing({ id }))));
  }
  if (!reaches(grant, 'c', document)) expect((await holder.publish(submissionFor(ihi, document))).status).toBe(403);
}

test('no reply reveals anything outside its grant, and none withholds what is inside', { timeout: 0 }, async () => {
  const reached = new Set();
  await fc.assert(
    fc.asyncProperty(grants, fc.constantFrom(...documents.keys()), async (grant, place) => {
      const holder = await holderOf(grant);
      const hidden = documents.filter((document) => ![...'rs'].some((letter) => reaches(grant, letter, document)));
      async function get(path, headers) {
        const reply = await holder.get(path, headers);
        const secrets = hidden.flatMap(({ id, setId, uniqueId }) => [id, setId, uniqueId]);
        const said = reply.text + [...reply.headers.values()];
        expect(secrets.filter((secret) => said.includes(secret) && !path.includes(secret))).toEqual([]);
        return reply;
      }

      await checkSearches(grant, get, documents[place]);
      await checkReads(grant, get, documents[place]);
      await checkWrites(grant, holder, documents[place]);
      reached.add(hidden.length === 0 ? 'all' : hidden.length === documents.length ? 'none' : 'some');
    }),
    { seed, numRuns, endOnFailure: true },
  );
  expect([...reached]).toEqual(expect.arrayContaining(['none', 'some']));
});
