import { Client } from 'fhir-kit-client';
import { expect, test } from 'vitest';
import { IHI_SYSTEM } from '../../../src/fhir/systems.ts';
import { useApi } from '../../support/api.ts';
import { newIhi, summarySubmission, transactionOf } from '../../support/synthetic.ts';

const api = useApi();

test('fhir-kit-client publishes, pages through a search and retrieves', async () => {
  const client = new Client({ baseUrl: api.baseUrl, bearerToken: api.token });
  const ihi = newIhi();
  const submissions = Array.from({ length: 5 }, () => summarySubmission(ihi));
  await client.create({ resourceType: 'DocumentReference', body: submissions[0].resource });
  await client.transaction({ body: transactionOf(submissions.slice(1)).resource });

  const retrieved = [];
  const searchParams = { 'patient.identifier': `${IHI_SYSTEM}|${ihi}`, status: 'current', _count: 2 };
  for (
    let bundle = await client.search({ resourceType: 'DocumentReference', searchParams });
    bundle;
    bundle = await client.nextPage({ bundle })
  ) {
    for (const { resource } of bundle.entry)
      retrieved.push(await client.resolve({ reference: resource.content[0].attachment.url }));
  }
  expect(retrieved).toHaveLength(5);
  expect(retrieved).toEqual(expect.arrayContaining(submissions.map(({ bytes }) => JSON.parse(bytes))));
});
