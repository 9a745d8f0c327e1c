import { type ErrorStatus, errorIssue, type Issue, outcomeOf } from '../../../../fhir/outcome.ts';
import { fhirPayload, type Route } from '../../../http/route.ts';
import { contentOf } from './schemas.ts';

const ERRORS: Partial<Record<ErrorStatus, [code: Issue['code'], meaning: string, header?: string]>> = {
  400: ['invalid', 'The request cannot be parsed, or its metadata breaks FHIR or MHD.'],
  401: ['login', 'There is no usable token.', 'WWW-Authenticate'],
  403: ['forbidden', 'The token does not cover the request.', 'WWW-Authenticate'],
  404: ['not-found', 'It is missing, or is outside the token: the two look the same.'],
  406: ['not-supported', 'The reply is not available in a media type that the request accepts.'],
  408: ['timeout', 'The body stalled, or took too long to arrive.'],
  409: ['conflict', 'The request conflicts with what is stored.'],
  410: ['deleted', 'The document is superseded or retracted.'],
  412: ['conflict', 'A condition on the request does not hold.'],
  413: ['too-costly', 'The request is over a limit.'],
  415: ['not-supported', "The body's media type or encoding is not supported."],
  422: ['invalid', 'The document is invalid or about another patient, or the change is not allowed.'],
  429: ['throttled', 'The client is over its rate.', 'Retry-After'],
  503: ['transient', 'A store or the issuer is unreachable.', 'Retry-After'],
};

export function errorResponses(): Record<string, unknown> {
  const responses = Object.entries(ERRORS).map(([status, [code, description, header]]) => [
    status,
    {
      description,
      headers: header && { [header]: { required: true, schema: { type: 'string' } } },
      content: contentOf(fhirPayload('OperationOutcome'), outcomeOf([errorIssue(code, description)])),
    },
  ]);
  return Object.fromEntries(responses);
}

/** The errors that a route can give: those of its kind, and its own. */
export function errorStatusesOf(route: Route): ErrorStatus[] {
  const statuses: ErrorStatus[] = [...(route.errors ?? [])];
  if (route.security !== 'nothing') statuses.push(401, 403, 429, 503);
  if (route.path.startsWith('/fhir') && (route.security !== 'nothing' || !route.negotiatesItself)) statuses.push(406);
  if (route.requestBody) statuses.push(400, 408, 413, 415);
  if (route.search || route.parameters) statuses.push(400, 413);
  if (304 in route.responses) statuses.push(412);
  if (route.path.includes('/:')) statuses.push(404);
  return statuses;
}
