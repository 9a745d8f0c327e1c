import type { Coding, Identifier, ParametersParameter } from 'fhir/r4';
import { mediaTypeEssence } from '../../../fhir/media-types.ts';
import { outcomeError, refuseErrors } from '../../../fhir/outcome.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { escapeValue } from '../../../storage/search/escapes.ts';
import { checkQuerySize } from '../../../storage/search/query.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import { readResource } from '../../http/request-resource.ts';
import type { RequestContext } from '../../http/route.ts';
import { FORM, searchPairs } from '../rest/search.ts';

function tokenText({ system, code, value }: Coding & Identifier): string {
  const text = escapeValue(code ?? value ?? '');
  return system ? `${escapeValue(system)}|${text}` : text;
}

/** A parameter's value as a query string would have it. */
function asText(parameter: ParametersParameter, place: number): string {
  const coded =
    parameter.valueCodeableConcept?.coding ??
    [parameter.valueCoding ?? parameter.valueIdentifier].filter((each) => each !== undefined);
  if (coded.length > 0) return coded.map(tokenText).join(',');
  const value =
    parameter.valueReference?.reference ?? Object.entries(parameter).find(([key]) => key.startsWith('value'))?.[1];
  if (value !== undefined && typeof value !== 'object') return String(value);
  throw outcomeError(
    400,
    'value',
    'Expected a primitive, coded, Identifier or Reference value.',
    `Parameters.parameter[${place}]`,
  );
}

function bodyInputs(context: RequestContext): Pair[] {
  const { resource, issues } = readResource(context, 'Parameters');
  refuseErrors(400, [...issues, ...checkResource(resource, { limits: context.settings }).issues]);
  return (resource.parameter ?? []).map((parameter, place) => [parameter.name ?? '', asText(parameter, place)]);
}

/** An operation's inputs, from the URL and from a Parameters resource or a form in the body. Some may be empty. */
export function givenInputs(context: RequestContext): Pair[] {
  const isForm = mediaTypeEssence(context.request.headers.get('Content-Type') ?? '') === FORM;
  const pairs = context.body.length === 0 || isForm ? searchPairs(context) : [...context.query, ...bodyInputs(context)];
  checkQuerySize(pairs);
  return pairs;
}

/** An operation's inputs that have a value. */
export function operationInputs(context: RequestContext): Pair[] {
  return givenInputs(context).filter(([, value]) => value !== '');
}

export function valuesOf(inputs: Pair[], wanted: string): string[] {
  return inputs.filter(([name]) => name === wanted).map(([, value]) => value);
}

export function singleValue(inputs: Pair[], name: string): string | undefined {
  const [value, second] = valuesOf(inputs, name);
  if (second !== undefined)
    throw outcomeError(400, 'value', `The parameter ${name} can be given only once.`, `http.${name}`);
  return value;
}
