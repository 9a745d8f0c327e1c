import type { OperationOutcome, Parameters, ParametersParameter } from 'fhir/r4';
import { parseResource } from '../fhir/parse.ts';

export interface Code {
  /** Absent for an element of type `code`, whose system the value set implies. */
  system?: string;
  code: string;
  version?: string;
}

/** `unknown`: the server answered, but does not have the value set or its code system. */
export type Verdict = 'valid' | 'invalid' | 'unknown';

/** Statuses by which a working server says that it cannot answer this one question. */
const CANNOT_ANSWER = new Set([400, 404, 422]);

/** Asks `ValueSet/$validate-code`, by POST so that codes stay out of access logs. Throws when the server is down. */
export async function validateCode(
  server: string,
  valueSet: string,
  code: Code,
  signal: AbortSignal,
): Promise<Verdict> {
  const response = await fetch(`${server.replace(/\/+$/, '')}/ValueSet/$validate-code`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/fhir+json', Accept: 'application/fhir+json' },
    body: JSON.stringify(question(valueSet, code)),
    signal,
  });
  const body = await response.text();
  if (CANNOT_ANSWER.has(response.status)) return 'unknown';
  const answer = parseResource(body).resource as Parameters | undefined;
  if (!response.ok || !Array.isArray(answer?.parameter)) {
    throw new Error(`The terminology server gave no verdict (HTTP ${response.status}).`);
  }
  return verdictOf(answer.parameter);
}

function question(valueSet: string, { system, code, version }: Code): Parameters {
  const parameter: ParametersParameter[] = [
    { name: 'url', valueUri: valueSet },
    { name: 'code', valueCode: code },
    system ? { name: 'system', valueUri: system } : { name: 'inferSystem', valueBoolean: true },
  ];
  if (version) parameter.push({ name: 'systemVersion', valueString: version });
  return { resourceType: 'Parameters', parameter };
}

function verdictOf(parameters: ParametersParameter[]): Verdict {
  const named = (wanted: string): ParametersParameter | undefined => parameters.find(({ name }) => name === wanted);
  const result = named('result')?.valueBoolean;
  if (result === true) return 'valid';
  // Servers also answer `false` when they lack a code system or an edition of it, which says nothing about the code.
  const issues = (named('issues')?.resource as OperationOutcome | undefined)?.issue ?? [];
  const lacking =
    named('x-caused-by-unknown-system') !== undefined ||
    issues.some(({ code }) => code === 'not-found' || code === 'not-supported' || code === 'too-costly');
  return result === false && !lacking ? 'invalid' : 'unknown';
}
