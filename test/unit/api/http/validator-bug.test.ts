import { expect, it, onTestFinished, vi } from 'vitest';
import { createGateway } from '../../../../src/api/gateway.ts';
import { migrate } from '../../../../src/maintenance/upgrade/migrate.ts';
import { parseSettings } from '../../../../src/settings/settings.ts';
import { ValidationState } from '../../../../src/validator/validation/engine/state.ts';
import { tokenFor, trust } from '../../../support/gateway-process.ts';
import { plainClient } from '../../../support/plain-client.ts';
import { freshStores } from '../../../support/stores.ts';
import { newIhi, summarySubmission } from '../../../support/synthetic.ts';

it.each([
  ['Bundle', TypeError],
  ['Bundle/$validate', RangeError],
])('answers POST %s with a logged 500 when a bug throws inside the validator', async (path, Bug) => {
  const { database, documents, remove } = await freshStores();
  onTestFinished(remove);
  await migrate(database);
  const logs = [];
  const settings = parseSettings(trust);
  const app = createGateway({ database, documents, settings, log: (entry) => logs.push(entry) });
  vi.spyOn(ValidationState.prototype, 'check').mockImplementation(function faultyCheck() {
    throw new Bug('about a patient');
  });

  const client = plainClient(settings.BASE_URL, await tokenFor(), app.request);
  const response = await client.post(path, summarySubmission(newIhi()).bytes);
  expect(response.status).toBe(500);
  expect(await response.text()).toContain(`under the request id ${logs[0].requestId}`);
  expect(logs[0].error).toMatch(new RegExp(`^${Bug.name} at .*faultyCheck`));
  expect(JSON.stringify(logs)).not.toContain('about a patient');
});
