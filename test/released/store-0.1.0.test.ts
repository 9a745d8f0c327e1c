import { createHash } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runCommand, tokenFor } from '../support/gateway-process.ts';
import { plainClient } from '../support/plain-client.ts';
import { DATA_DIR, serve, useServing } from '../support/serving.ts';
import { byIhi, ihiNumber, replacing, submissionOf, summarySubmission } from '../support/synthetic.ts';

useServing();

// The fixture is a DATA_DIR as release 0.1.0 left it, and is never made again: a change of format needs a migration.
// Synthetic patient 1 has a summary that replaced another, and patient 2 has a note in a Folder.
it('opens the store of release 0.1.0, and carries on from it', async () => {
  cpSync(join(import.meta.dirname, '../fixtures/store-0.1.0'), DATA_DIR, { recursive: true });
  const client = plainClient((await serve()).baseUrl, await tokenFor());
  expect((await runCommand(['verify'], { DATA_DIR })).stdout).toContain('Checked 3 documents: none damaged');

  const [current] = await client.documentsOf(ihiNumber(1));
  const [replaced] = await client.documentsOf(ihiNumber(1), 'superseded');
  expect(
    createHash('sha1')
      .update(await client.bytesOf(current))
      .digest('base64'),
  ).toBe(current.content[0].attachment.hash);
  expect((await client.read(`DocumentReference/${replaced.id}/_history/1`)).status).toBe('current');
  expect(await client.search(`AuditEvent?${byIhi(ihiNumber(1))}&subtype=ITI-105`)).toHaveLength(2);
  expect(await client.search(`List?${byIhi(ihiNumber(2))}&code=folder`)).toHaveLength(1);

  const [note] = await client.search('DocumentReference?identifier=urn:ietf:rfc:3986|urn:oid:2.999.2');
  expect(String(await client.bytesOf(note))).toBe('A synthetic note.');
  const rival = submissionOf(ihiNumber(2), Buffer.from('Other bytes.'), 'text/plain', {}, 'urn:oid:2.999.2');
  expect(await (await client.publish(rival)).text()).toContain('XDSNonIdenticalHash');
  const next = await client.published(summarySubmission(ihiNumber(1), replacing(current)));
  expect(next.subject.reference).toBe(current.subject.reference);
});
