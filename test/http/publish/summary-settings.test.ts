import { describe, expect, test } from 'vitest';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { useApi } from '../../support/api.ts';
import { enclosing, summaryOf } from '../../support/documents.ts';
import { expectRefusal } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';

/** IPS, unlike AU PS, does not ask for a gender. */
const plainIps = (ihi, edit = () => {}) =>
  summaryOf(ihi, ({ bundle, patient }) => {
    delete bundle.meta;
    delete patient.gender;
    edit(patient);
  });

describe('by default', () => {
  const api = useApi();
  test('a plain IPS is refused', async () => {
    expectRefusal(await api.publish(enclosing(plainIps(newIhi()))), 422, 'gender');
  });
});

describe.each([{ ACCEPT_IPS: 'true' }, { SUMMARY_PROFILE: IPS_BUNDLE }])('with %o', (settings) => {
  const api = useApi(settings);

  test('a plain IPS is a summary, though not an AU PS', async () => {
    const { subject } = await api.published(enclosing(plainIps(newIhi())));
    expect((await api.get(`${subject.reference}/$summary?profile=${IPS_BUNDLE}`)).status).toBe(200);
    expectRefusal(
      await api.get(`${subject.reference}/$summary?profile=${AU_PS_BUNDLE}`),
      404,
      'No current patient summary',
    );
  });

  test('what is not even an IPS is refused', async () => {
    expectRefusal(
      await api.publish(enclosing(plainIps(newIhi(), (patient) => delete patient.birthDate))),
      422,
      'birthDate',
    );
  });
});
