import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { useApi } from '../../support/api.ts';
import { FHIR_JSON } from '../../support/callers.ts';
import { stewardOf } from '../../support/identity.ts';
import { errorsOf, succeeded } from '../../support/replies.ts';

const api = useApi();
const open = (path) => api.read(path, { token: '' });

test('health and readiness need no token', async () => {
  expect([await open('/health'), await open('/ready')]).toEqual([{ status: 'ok' }, { status: 'ready' }]);
});

test('the CapabilityStatement is valid, and lists the actors, the summary profile and the operations', async () => {
  const statement = await open('metadata');
  const { resource, interaction } = statement.rest[0];

  expect(errorsOf(validate(statement))).toEqual([]);
  expect(statement.instantiates).toContain(
    'https://profiles.ihe.net/ITI/MHD/CapabilityStatement/IHE.MHD.DocumentResponder',
  );
  expect(interaction).toEqual([{ code: 'transaction' }]);
  expect(resource.find(({ type }) => type === 'Bundle').supportedProfile).toContain(AU_PS_BUNDLE);
  expect(resource.flatMap(({ operation = [] }) => operation.map(({ name }) => name)).sort()).toEqual([
    'docref',
    'events',
    'generate-metadata',
    'ihe-pix',
    'match',
    'merge',
    'statements',
    'status',
    'summary',
    'unmerge',
    'validate',
  ]);
});

test('the CapabilityStatement declares PIXm, PDQm and the patient feed', async () => {
  const { instantiates, rest } = await open('metadata');
  const { resource, operation } = rest[0];
  expect(instantiates.map((url) => url.split('/').at(-1))).toEqual(
    expect.arrayContaining(['IHE.PIXm.Manager', 'IHE.PDQm.PatientDemographicsSupplierMatch']),
  );
  expect(operation.map(({ name }) => name)).toEqual(['process-message']);
  expect(
    resource
      .filter(({ conditionalUpdate }) => conditionalUpdate)
      .map(({ type }) => type)
      .sort(),
  ).toEqual(['DocumentReference', 'Location', 'Organization', 'Patient', 'Practitioner', 'PractitionerRole']);
});

test('every search parameter and include that it lists is understood', async () => {
  const steward = await stewardOf(api.gateway);
  for (const { type, searchParam = [], searchInclude = [] } of (await open('metadata')).rest[0].resource) {
    const pairs = [
      ...searchParam.map(({ name }) => `${name}=2024`),
      ...searchInclude.map((include) => `_include=${include}`),
    ];
    if (pairs.length > 0) succeeded(await steward.get(`${type}?${pairs.join('&')}`, { Prefer: 'handling=strict' }));
  }
});

test('openapi/openapi.json is what the gateway serves; if not, run "npm run openapi"', async () => {
  expect(await open('/openapi.json')).toEqual(
    JSON.parse(readFileSync(new URL('../../../openapi/openapi.json', import.meta.url), 'utf8')),
  );
});

test("the OpenAPI file's example requests are accepted", async () => {
  const { paths } = await open('/openapi.json');
  const examples = Object.entries(paths).flatMap(([path, { post }]) => {
    const example = post?.requestBody?.content[FHIR_JSON]?.example;
    return example ? [[path.replace('{type}', example.resourceType), example]] : [];
  });
  expect(examples.length).toBeGreaterThan(4);
  for (const [path, example] of examples) succeeded(await api.post(path, example));
});
