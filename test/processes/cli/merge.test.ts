import { expect, onTestFinished, test } from 'vitest';
import { caller, EVERY_SCOPE } from '../../support/callers.ts';
import { startGateway } from '../../support/gateway.ts';
import { runCommand } from '../../support/gateway-process.ts';
import { succeeds } from '../../support/operator.ts';
import { newIhi, noteSubmission } from '../../support/synthetic.ts';

test('merge and unmerge work beside a running gateway, and are audited', async () => {
  const gateway = await startGateway({}, 'node');
  onTestFinished(gateway.stop);
  const api = await caller(gateway, EVERY_SCOPE);
  const [source, target] = [await api.stored(noteSubmission(newIhi())), await api.stored(noteSubmission(newIhi()))];
  const merge = ['merge', `Patient/${source.patient}`, target.patient];
  const settings = gateway.storeSettings;

  const refused = await runCommand(merge, settings);
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringMatching(/which IHI survives.*Nothing was changed/)]);
  merge.push('--surviving-ihi', target.ihi);
  expect(await succeeds([...merge, '--dry-run'], settings)).toContain('Would merge');
  expect(await api.documentIds(target.ihi)).toHaveLength(1);

  expect(await succeeds([...merge, '--operator', 'desk', '--reason', 'Request 7'], settings)).toContain(
    'with 1 document.',
  );
  expect(await api.documentIds(source.ihi)).toHaveLength(2);
  const [{ agent }] = await api.found(`AuditEvent?patient=${target.patient}&subtype=update`);
  expect(agent[0].who.display).toBe('desk, merging at the command line: Request 7');

  await succeeds(['unmerge', source.patient], settings);
  expect(await api.documentIds(source.ihi)).toEqual([source.id]);
});
