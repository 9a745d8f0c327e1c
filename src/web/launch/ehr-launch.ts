import type { Patient } from 'fhir/r4';
import type { LaunchingClinic } from '../../api/routes/metadata/console-pages.ts';
import { newAttempt } from '../session/code-grant.ts';
import { approvalUrl, patientInContext } from './clinic.ts';
import { keepPending, takePending } from './pending.ts';

export const ENDED = 'This launch has ended.';

/**
 * Takes SMART's EHR launch one step on. The first page load leaves for the clinic's authorisation server, and gives
 * nothing. The second has the clinic's answer, and gives the patient. Neither step stays in the browser's history, so
 * that Back or a reload cannot repeat a launch after the clinic has gone on to somebody else.
 */
export async function continueLaunch(launchedBy: LaunchingClinic): Promise<Patient | undefined> {
  const clinic = { ...launchedBy, redirectUri: new URL(`launch/${launchedBy.id}`, location.href).href };
  const query = new URLSearchParams(location.search);
  history.replaceState(null, '', `?clinic=${clinic.id}`);
  const pending = takePending();
  if (query.has('state')) {
    if (pending?.state !== query.get('state') || pending.clinic !== clinic.id)
      throw new Error('This launch was not started here, or a later one has taken its place.');
    return patientInContext(clinic, pending, query);
  }
  if (!query.has('iss')) throw new Error(ENDED);
  const launch = query.get('launch');
  if (!launch) throw new Error('The clinic\'s software gave no "launch" parameter.');
  const attempt = newAttempt();
  const url = await approvalUrl(clinic, attempt, launch);
  keepPending({ ...attempt, clinic: clinic.id });
  location.replace(url);
  return undefined;
}
