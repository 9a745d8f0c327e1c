import { expect, onTestFinished, test } from 'vitest';
import { startGateway } from '../../support/gateway.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { sample } from '../../unit/formats/support.ts';

const ATRIAL_FIBRILLATION = '49436004';

async function publishWith(answer, settings = {}) {
  const terminology = await startMockServer(answer);
  const gateway = await startGateway({ TERMINOLOGY_URL: terminology.origin, ...settings });
  onTestFinished(() => gateway.stop());
  const headers = {
    Authorization: `Bearer ${await gateway.token({ scope: 'user/*.cruds' })}`,
    'Content-Type': 'application/fhir+json',
  };
  const publish = () => fetch(`${gateway.baseUrl}/Bundle`, { method: 'POST', headers, body: sample });
  return { publish, requests: terminology.requests };
}

test('a code that the terminology server rejects refuses the summary, from the cache the second time', async () => {
  const { publish, requests } = await publishWith(({ body }) => ({
    body: {
      resourceType: 'Parameters',
      parameter: [{ name: 'result', valueBoolean: !body.includes(ATRIAL_FIBRILLATION) }],
    },
  }));
  const refused = await publish();
  expect(refused.status).toBe(422);
  expect(await refused.text()).toContain(ATRIAL_FIBRILLATION);
  const asked = requests.length;
  expect((await publish()).status).toBe(422);
  expect(requests).toHaveLength(asked);
});

test('a terminology server that never answers does not stop a publish', async () => {
  const { publish } = await publishWith(() => undefined, { TERMINOLOGY_TIMEOUT_MS: '200' });
  expect((await publish()).status).toBe(201);
});
