// Everything that the console asks of a clinic. The clinic's token never leaves this file, and the gateway's never enters.
import type { Patient } from 'fhir/r4';
import type { LaunchingClinic } from '../../api/routes/metadata/console-pages.ts';
import { isId } from '../../fhir/ids.ts';
import { FHIR_MEDIA_TYPE } from '../../fhir/media-types.ts';
import { type Attempt, authorizationUrl, type Registration, redeem } from '../session/code-grant.ts';

const PATIENCE_MS = 20_000;

export interface ClinicClient extends LaunchingClinic {
  redirectUri: string;
}

/** Gives the clinic a limited time, and says in words why it gave no answer. */
async function asking<Value>(patienceMs: number, work: (signal: AbortSignal) => Promise<Value>): Promise<Value> {
  const signal = AbortSignal.timeout(patienceMs);
  try {
    return await work(signal);
  } catch (error) {
    if (signal.aborted) throw new Error("The clinic's server did not answer in time.");
    if (!(error instanceof TypeError)) throw error;
    throw new Error("The clinic's server cannot be reached, or does not allow requests from this console's origin.");
  }
}

async function read({ iss }: ClinicClient, path: string, what: string, request: RequestInit) {
  const url = `${iss.replace(/\/$/, '')}/${path}`;
  const response = await fetch(url, { ...request, credentials: 'omit', cache: 'no-store', redirect: 'manual' });
  if (!response.ok)
    throw new Error(`The clinic's server answered ${response.status || 'with a redirect'} when asked for ${what}.`);
  const body = await response.json().catch(() => undefined);
  if (!body) throw new Error(`The clinic's server did not give JSON when asked for ${what}.`);
  return body;
}

function webAddress(endpoint: unknown, name: string): URL {
  if (typeof endpoint === 'string' && /^https?:/.test(endpoint) && URL.canParse(endpoint)) return new URL(endpoint);
  throw new Error(`The clinic's SMART configuration has no ${name} that is a web address.`);
}

async function discover(clinic: ClinicClient, signal: AbortSignal): Promise<Registration> {
  const request = { headers: { Accept: 'application/json' }, signal };
  const server = await read(clinic, '.well-known/smart-configuration', 'its SMART configuration', request);
  webAddress(server.authorization_endpoint, 'authorization_endpoint');
  const { origin } = webAddress(server.token_endpoint, 'token_endpoint');
  if (origin !== clinic.tokenOrigin)
    throw new Error(
      `The clinic's token endpoint is at ${origin}, which the operator has not listed as its tokenOrigin.`,
    );
  return { title: 'The clinic', server, clientId: clinic.clientId, redirectUri: clinic.redirectUri };
}

/** Where the browser must go for the clinic to approve a launch. */
export function approvalUrl(
  clinic: ClinicClient,
  attempt: Attempt,
  launch: string,
  patienceMs = PATIENCE_MS,
): Promise<URL> {
  return asking(patienceMs, async (signal) =>
    authorizationUrl(await discover(clinic, signal), attempt, { aud: clinic.iss, scope: clinic.scope, launch }),
  );
}

/** The patient who was open in the clinic's software, given its answer to a launch. */
export function patientInContext(
  clinic: ClinicClient,
  attempt: Attempt,
  answer: URLSearchParams,
  patienceMs = PATIENCE_MS,
): Promise<Patient> {
  return asking(patienceMs, async (signal) => {
    const registration = await discover(clinic, signal);
    // SMART names an issuer only with OpenID Connect. The redirect URI has already shown whose answer this is.
    const issuer = registration.server.issuer || answer.get('iss') || clinic.iss;
    const server = { ...registration.server, issuer };
    const { access_token: token, patient: id } = await redeem({ ...registration, server }, attempt, answer, signal);
    if (typeof id !== 'string' || !isId(id))
      throw new Error("The clinic's software named no patient. Open a patient there first.");
    const headers = { Accept: FHIR_MEDIA_TYPE.json, Authorization: `Bearer ${token}` };
    const patient = await read(clinic, `Patient/${id}`, 'the patient', { headers, signal });
    if (patient.resourceType !== 'Patient' || patient.id !== id)
      throw new Error("The clinic's server gave something other than the patient that it named.");
    return patient;
  });
}
