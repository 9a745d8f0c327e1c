import { beforeAll, expect, it } from 'vitest';
import { parseNodeSettings } from '../../../src/hosts/node/settings.ts';
import { openSnapshot } from '../../../src/hosts/node/stores.ts';
import { useApi } from '../../support/api.ts';
import { clientThrough } from '../../support/intercepted.ts';
import { contentPath } from '../../support/plain-client.ts';
import { succeeded } from '../../support/replies.ts';
import { change, PERIOD, recordsAt, sealAll } from '../../support/seals.ts';
import { copyPatient } from '../../support/seed.ts';
import {
  byIhi,
  ihiNumber,
  newIhi,
  noteSubmission,
  replacing,
  summarySubmission,
  transactionOf,
} from '../../support/synthetic.ts';

const api = useApi();
const ihi = ihiNumber(0);
const identifier = byIhi(ihi).split('=')[1];
let document;
let patient;
let planner;

beforeAll(async () => {
  document = await api.published(summarySubmission(ihi));
  for (const resourceType of ['Practitioner', 'PractitionerRole']) {
    succeeded(await api.post(resourceType, { resourceType, active: true }));
  }
  patient = document.subject.reference.split('/').at(-1);
  // PostgreSQL rightly scans a table that it knows to be small. SQLite keeps no statistics, so its plans never change.
  const { database, storeSettings } = api.gateway;
  if (database.dialect === 'postgres') {
    await copyPatient(database, 5000);
    await api.gateway.sql(
      "insert into consent_rules select 'c' || n, '', 0, '', '', '', 0, 1, 2 from generate_series(1, 5000) as n",
    );
    await api.gateway.sql(
      "insert into channels select 'c' || n, '', '[]', '', 'w' || n, '', 0, 0, 0, 0, 0, 9e15, '', 0 from generate_series(1, 5000) as n",
    );
    await api.gateway.sql("insert into outbox_items select 'c' || n, 1, 'f', 1, 0 from generate_series(1, 5000) as n");
    await api.gateway.sql("insert into doubts select 'd' || n, 'h', 'p' || n, 'r' from generate_series(1, 5000) as n");
    await change(
      api.gateway,
      "insert into audit_seals select n, 'period', 0, 1, 0, 0, '', 0, 0, '', '', '', '' from generate_series(1, 5000) as n",
      "insert into audit_entries select 'e' || n, n % 5000, '', '', null, null from generate_series(1, 50000) as n",
      "insert into audit_arrivals select 9e15, 'a' || n from generate_series(1, 100000) as n",
      "insert into earlier_versions (id, type, version, updated, body) select 'v' || n, 'Patient', 1, 0, '{}' from generate_series(1, 5000) as n",
    );
    await api.gateway.sql('analyze');
  }
  planner = storeSettings ? await openSnapshot(parseNodeSettings(storeSettings)) : database;
  return planner.close;
});

/** The seals are read by number, and the trail from one time to another. */
const isForSeals = (node) => /number|seal|created <[^=]/.test(node['Index Cond'] ?? '');

/** The steps of a statement's plan that read a whole table or a whole index. */
async function scansIn({ sql, parameters }) {
  if (planner.dialect === 'sqlite') {
    const steps = await planner.query({ sql: `explain query plan ${sql}`, parameters });
    return steps
      .map(({ detail }) => detail)
      .filter((step) => /^SCAN (?!.*(VIRTUAL TABLE|CONSTANT ROW|VALUES CLAUSE))|\(type=\?\)$/.test(step));
  }
  const [row] = await planner.query({ sql: `explain (format json) ${sql}`, parameters });
  const within = (node) => [node, ...(node.Plans ?? []).flatMap(within)];
  return within(JSON.parse(row['QUERY PLAN'])[0].Plan)
    .filter(
      (node) =>
        node['Node Type'] === 'Seq Scan' ||
        (node['Index Name'] && !/id|key|watches/.test(node['Index Cond'] ?? '') && !isForSeals(node)),
    )
    .map((node) => `${node['Node Type']} ${node['Index Name'] ?? node['Relation Name']}`);
}

async function scansMadeBy(use) {
  const statements = [];
  await use(
    await clientThrough(api.gateway, (name, call, given) => {
      if (name === 'query' || name === 'batch') statements.push(...[given].flat());
      return call();
    }),
  );
  expect(statements.length).toBeGreaterThan(1);
  return (await Promise.all(statements.map(scansIn))).flat();
}

it.each([
  `DocumentReference?${byIhi(ihi)}&status=current`,
  `DocumentReference?${byIhi(ihi)}&type=60591-5&date=ge2020&author.family=w&_sort=-date&_include=*`,
  `DocumentReference?${byIhi(ihi)}&_count=0`,
  `DocumentReference?patient.identifier=${ihi}`,
  'DocumentReference?patient={patient}&status=current',
  'DocumentReference?_id={document}',
  'DocumentReference?identifier={uniqueId}',
  'DocumentReference/{document}',
  'DocumentReference/$docref?patient={patient}',
  `List?${byIhi(ihi)}&code=submissionset&status=current`,
  `Patient?identifier=${identifier}`,
  `Patient?identifier=${identifier}&identifier=urn:oid:2.999.404|`,
  `Patient/$ihe-pix?sourceIdentifier=${identifier}`,
  `Patient/$summary?identifier=${identifier}`,
  'AuditEvent?patient={patient}',
  'AuditEvent?entity=DocumentReference/{document}',
  '{content}',
])('scans no table for GET %s', async (template) => {
  const values = {
    patient,
    document: document.id,
    uniqueId: document.masterIdentifier.value,
    content: contentPath(document),
  };
  expect(await scansMadeBy((client) => client.read(template.replace(/\{(\w+)\}/g, (_, name) => values[name])))).toEqual(
    [],
  );
});

it('scans no table to publish and replace', async () => {
  const other = newIhi();
  const scans = await scansMadeBy(async (client) => {
    const first = await client.published(noteSubmission(other));
    await client.published(transactionOf([noteSubmission(other, replacing(first))]));
  });
  expect(scans).toEqual([]);
});

it('scans no table to seal a period', async () => {
  const { database } = api.gateway;
  const start = Date.now() - 100 * PERIOD;
  await sealAll(api.gateway, start);
  await recordsAt(api.gateway, [start - 2 * PERIOD, start + PERIOD]);
  const statements = [];
  const noting = (call) => (given) => statements.push(...[given].flat()) && database[call](given);
  const watched = { dialect: database.dialect, query: noting('query'), batch: noting('batch') };
  expect(await sealAll({ database: watched }, start + 3 * PERIOD)).toHaveLength(2);
  expect((await Promise.all(statements.map(scansIn))).flat()).toEqual([]);
});

it('would notice a scan', async () => {
  expect(await scansIn({ sql: "select id from resources where producer = 'x'", parameters: [] })).toHaveLength(1);
});
