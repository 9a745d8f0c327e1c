import { expect, onTestFinished, test, vi } from 'vitest';
import { startGateway } from '../../support/gateway.ts';
import { startMockServer } from '../../support/mock-server.ts';
import { sample } from '../../unit/fhir/support.ts';

const ATRIAL_FIBRILLATION = '49436004';

async function publishWith(answer, settingsFor = () => ({})) {
  const terminology = await startMockServer(answer);
  const gateway = await startGateway({ TERMINOLOGY_URL: terminology.origin, ...settingsFor(terminology.origin) });
  onTestFinished(() => gateway.stop());
  const headers = {
    Authorization: `Bearer ${await gateway.token({ scope: 'user/*.cruds' })}`,
    'Content-Type': 'application/fhir+json',
  };
  const publish = () => fetch(`${gateway.baseUrl}/Bundle`, { method: 'POST', headers, body: sample });
  return { publish, logs: gateway.logs, requests: terminology.requests };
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
  const { publish } = await publishWith(
    () => undefined,
    () => ({ TERMINOLOGY_TIMEOUT_MS: '200' }),
  );
  expect((await publish()).status).toBe(201);
});

test('a server that lacks the value sets refuses nothing, and that is logged without the codes', async () => {
  const parameter = [
    { name: 'result', valueBoolean: false },
    { name: 'message', valueString: `No validation for ${ATRIAL_FIBRILLATION} - Unknown or unusable ValueSet[x]` },
  ];
  const { publish, logs } = await publishWith(() => ({ body: { resourceType: 'Parameters', parameter } }));
  expect((await publish()).status).toBe(201);
  await vi.waitFor(() => expect(logs).toContainEqual(expect.objectContaining({ reason: 'unknown-value-set' })));
  expect(JSON.stringify(logs)).not.toContain(ATRIAL_FIBRILLATION);
});

test('the gateway signs in to a terminology server with client credentials', async () => {
  function answer({ url, headers, body }) {
    if (url === '/token')
      return body.includes('client_secret=sesame') ? { body: { access_token: 'open' } } : { status: 401 };
    if (headers.authorization !== 'Bearer open') return { status: 401 };
    const parameter = [{ name: 'result', valueBoolean: !body.includes(ATRIAL_FIBRILLATION) }];
    return { body: { resourceType: 'Parameters', parameter } };
  }
  const { publish } = await publishWith(answer, (origin) => ({
    TERMINOLOGY_TOKEN_URL: `${origin}/token`,
    TERMINOLOGY_CLIENT_ID: 'gateway',
    TERMINOLOGY_CLIENT_SECRET: 'sesame',
  }));
  const refused = await publish();
  expect(refused.status).toBe(422);
  expect(await refused.text()).toContain(ATRIAL_FIBRILLATION);
});
