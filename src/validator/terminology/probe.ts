import { requestAccessToken } from './access-token.ts';
import { TerminologyError } from './failure.ts';
import { DEFAULT_TIMEOUT_MS, type TerminologyServer } from './lookup.ts';
import { validateCode } from './validate-code.ts';

/** Every R4 terminology server has this value set. */
const VALUE_SET = 'http://hl7.org/fhir/ValueSet/administrative-gender';
const CODE = { system: 'http://hl7.org/fhir/administrative-gender', code: 'female' };

/** Signs in and asks about one well-known code. Returns a sentence that says what is wrong, or nothing if all is well. */
export async function probeTerminologyServer(server: TerminologyServer): Promise<string | undefined> {
  const signal = AbortSignal.timeout(server.timeoutMs ?? DEFAULT_TIMEOUT_MS);
  try {
    const token = server.client && (await requestAccessToken(server.client, signal));
    const verdict = await validateCode(server.url, VALUE_SET, CODE, signal, token?.value);
    if (verdict === 'valid') return undefined;
    return `The terminology server does not find "${CODE.code}" in ${VALUE_SET}. Check that the URL is its FHIR R4 base.`;
  } catch (error) {
    if (error instanceof TerminologyError) return error.message;
    throw error;
  }
}
