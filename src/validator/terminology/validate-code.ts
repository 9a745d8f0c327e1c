import type { OperationOutcome, Parameters, ParametersParameter } from 'fhir/r4';
import { parseResource } from '../../fhir/parse.ts';
import { post, TerminologyError } from './failure.ts';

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

/** How servers say, in a message alone, that they lack a value set or a code system that it draws on. */
const LACKING = [
  // HAPI FHIR
  /unable to provide validation|unknown or unusable value ?set/i,
  /(unable to|failed to|could not|cannot|can't) (expand|find|locate|resolve|retrieve) (the |a )?(value ?set|code ?system)/i,
  /(unknown|unsupported) (value ?set|code ?system)|code ?system is unknown/i,
  // Ontoserver and HL7's own server
  /(value ?set|code ?system)( with url)?( \S+)?( version \S+)? (could not be (found|resolved)|(was |is )?not (found|supported)(?! in))/i,
];

/** Asks `ValueSet/$validate-code`, by POST so that codes stay out of access logs. Throws `TerminologyError`. */
export async function validateCode(
  server: string,
  valueSet: string,
  code: Code,
  signal: AbortSignal,
  accessToken?: string,
): Promise<Verdict> {
  const { status, body } = await post('terminology server', `${server.replace(/\/+$/, '')}/ValueSet/$validate-code`, {
    headers: {
      'Content-Type': 'application/fhir+json',
      Accept: 'application/fhir+json',
      ...(accessToken && { Authorization: `Bearer ${accessToken}` }),
    },
    body: JSON.stringify(question(valueSet, code)),
    signal,
  });
  if (CANNOT_ANSWER.has(status)) return 'unknown';
  if (status === 401 || status === 403) {
    const refusal = accessToken ? 'refused the access token' : 'needs credentials';
    throw new TerminologyError('unauthorised', `The terminology server ${refusal} (HTTP ${status}).`);
  }
  const verdict =
    status === 200 ? verdictOf(listIn((parseResource(body).resource as Parameters)?.parameter), code) : undefined;
  if (!verdict) throw new TerminologyError('bad-answer', `The terminology server gave no verdict (HTTP ${status}).`);
  return verdict;
}

/** An answer is not validated, so a list in it may be anything. */
function listIn<T>(list: T[] | undefined): T[] {
  return Array.isArray(list) ? list.filter(Boolean) : [];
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

function verdictOf(parameters: ParametersParameter[], asked: Code): Verdict | undefined {
  const named = (wanted: string): ParametersParameter | undefined => parameters.find(({ name }) => name === wanted);
  const result = named('result')?.valueBoolean;
  if (result !== false) return result === true ? 'valid' : undefined;
  // Servers also answer `false` when they lack a value set, a code system or an edition, which says nothing about the code.
  const issues = listIn((named('issues')?.resource as OperationOutcome | undefined)?.issue);
  const messages = [
    named('message')?.valueString,
    ...issues.flatMap((issue) => [issue.details?.text, issue.diagnostics]),
  ];
  const lacking =
    named('x-caused-by-unknown-system') !== undefined ||
    issues.some(({ code }) => code === 'not-found' || code === 'not-supported' || code === 'too-costly') ||
    messages.some((message) => saysLacking(String(message ?? ''), asked));
  return lacking ? 'unknown' : 'invalid';
}

/** A message repeats the code, whose own words must not be taken for the server's. */
function saysLacking(message: string, asked: Code): boolean {
  const phrases = Object.values(asked).filter((part) => /\s/.test(part ?? ''));
  const own = phrases.reduce((text: string, phrase) => text.replaceAll(phrase, '?'), message);
  return LACKING.some((pattern) => pattern.test(own));
}
