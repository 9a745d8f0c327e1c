// Format 3 kept a Patient's last write without its sender. The upgrade finds that in the audit trail.
import { expect, test } from 'vitest';
import { derivePatient } from '../../../../src/features/patients/derive.ts';
import { loadStatements } from '../../../../src/features/patients/statements.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { owners } from '../../../../src/storage/store/owner.ts';
import { Repository } from '../../../../src/storage/store/repository.ts';
import { A, B } from '../../../support/consents.ts';
import { makeFormat, plain } from '../../../support/old-stores.ts';
import { newStores } from '../../../support/operator.ts';

const [atA, atB] = ['a', 'b'].map((clinic) => ({ system: `https://${clinic}.example.org/mrn`, value: '1' }));
const patient = (elements) => ({ resourceType: 'Patient', name: [{ family: 'Synthetic' }], ...elements });

function resource(id, type, version, owner, time, terms, body) {
  const sql = `insert into resource (id, type, version, patient_id, owner, created, updated, terms, body) values (?, ?, ?, 'p', ?, ?, ?, ?, ?)`;
  return plain(
    sql,
    id,
    type,
    version,
    owner,
    time,
    time,
    JSON.stringify(terms),
    JSON.stringify({ resourceType: type, id, ...body }),
  );
}

function update(time, client, organization) {
  const agent = [{ who: { identifier: { system: 'https://issuer.example.org', value: client } } }];
  if (organization) agent.push({ who: { type: 'Organization', identifier: { value: organization } } });
  const entity = Array(2).fill({ what: { reference: 'Patient/p' } });
  const event = { subtype: [{ code: 'update' }], recorded: new Date(time).toISOString(), outcome: '0', agent, entity };
  return resource(`event-${time}`, 'AuditEvent', 1, null, time, { subtype: ['update|%1'] }, event);
}

const source = (id, facts) =>
  plain("insert into patient_source values ('p', ?, 0, ?)", id, JSON.stringify({ patient: facts, keys: [] }));

test("a steward's last PUT becomes a decision, and the clinic's write keeps nothing of another's", async () => {
  const { database } = await newStores();
  await makeFormat(database, 3);
  const address = [{ city: 'Hobart' }];
  const before = patient({ identifier: [atA, atB], birthDate: '1983-04-12', address });
  const after = patient({ identifier: [atA, atB], birthDate: '1983-12-04' });
  await database.batch([
    resource('letter', 'DocumentReference', 1, owners.organization(B), 1000, {}, { status: 'current', content: [] }),
    source('letter', patient({ identifier: [atB], address })),
    plain("insert into resource_history values ('p', 'Patient', 2, 2000, ?)", JSON.stringify(before)),
    update(2001, 'software', A),
    resource('p', 'Patient', 3, owners.organization(A), 3000, {}, after),
    source('p', after),
    update(3001, 'steward'),
  ]);
  await migrate(database);

  const { statements } = await loadStatements(new Repository(database), ['p']);
  const { owner, facts } = statements.find(({ kind }) => kind === 'write');
  expect([owner, facts.patient]).toEqual([
    owners.organization(A),
    patient({ identifier: [atA], birthDate: '1983-04-12' }),
  ]);
  expect(derivePatient('p', statements)).toEqual(after);
  const again = {
    id: 'next',
    homeId: 'p',
    kind: 'write',
    owner,
    state: 'standing',
    first: 4000,
    last: 4000,
    facts: { patient: before, keys: [] },
  };
  expect(derivePatient('p', [...statements, again])).toEqual(after);
});
