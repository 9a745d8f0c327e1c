import type { Bundle, OperationOutcome, Parameters, Resource } from 'fhir/r4';
import { type Issue, OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { type Format, xmlTextOf } from '../../fhir/parse.ts';
import { keepParsed, parseOnce } from '../../fhir/parse-once.ts';
import { locateIssues } from '../../fhir/position.ts';
import type { Job, JobContext } from '../../jobs/job.ts';
import { withoutVersion } from '../../validator/validation/schema/compiled-rules.ts';
import { IPS_BUNDLE, isSummary } from '../../validator/validation/summary.ts';
import { inlineBytes } from './parse/decode.ts';
import { rehearse } from './rehearse.ts';

interface Inputs {
  resource: Resource;
  profile?: string;
}

/** The operation takes its resource bare, or in a Parameters. */
function unwrap(body: Resource): Inputs {
  const parameters = body.resourceType === 'Parameters' ? (body as Parameters).parameter : undefined;
  const named = (wanted: string): Parameters['parameter'] =>
    Array.isArray(parameters) ? parameters.filter((each) => each?.name === wanted) : [];
  const [given] = named('profile') ?? [];
  const profile = given?.valueUri ?? given?.valueCanonical ?? given?.valueString;
  return {
    resource: named('resource')?.[0]?.resource ?? body,
    profile: profile === undefined ? undefined : String(profile),
  };
}

/** The request's body, with the type and the profile that its URL names. */
interface ValidateRequest {
  bytes: Uint8Array<ArrayBuffer>;
  format?: Format;
  type?: string;
  profile?: string;
}

interface Prepared {
  format: Format;
  formatIssues: Issue[];
  /** The body or its text, if that is the resource itself and so issues can be given its lines. */
  source: Uint8Array | string | undefined;
  profile?: string;
  /** The document's bytes if it is to be checked as publishing would check it, and otherwise the resource. */
  subject: Uint8Array<ArrayBuffer> | Resource;
}

function prepare(request: ValidateRequest, context: JobContext): Prepared {
  keepParsed(request.bytes);
  const { resource: body, format, issues: formatIssues } = parseOnce(request.bytes, context.settings, request.format);
  if (!body) throw new OperationOutcomeError(400, formatIssues);
  const { resource, profile = request.profile } = unwrap(body);
  if (resource.resourceType !== request.type) {
    throw outcomeError(400, 'invalid', 'The resource is not of the type in the URL.', 'Resource.resourceType');
  }
  if (profile !== undefined && !context.validator.hasProfile(profile)) {
    const text = `The profile ${profile.slice(0, 200)} is not compiled into this gateway.`;
    throw outcomeError(400, 'not-supported', text, 'http.profile');
  }
  const isBare = resource === body;
  const source = isBare ? (xmlTextOf(body) ?? request.bytes) : undefined;
  const isDocument =
    resource.resourceType === 'Bundle' && ((resource as Bundle).type === 'document' || isSummary(resource));
  if (!isDocument || !isPublishedAs(profile, context))
    return { format, formatIssues, source, profile, subject: resource };
  const subject = isBare ? request.bytes : inlineBytes(resource as Bundle, 'json', format, context.settings);
  return { format, formatIssues, source, profile, subject };
}

/** Whether the caller asks about publishing: by naming no profile, or one that this gateway publishes. */
function isPublishedAs(profile: string | undefined, { settings }: JobContext): boolean {
  const accepted = [settings.SUMMARY_PROFILE, ...(settings.ACCEPT_IPS ? [IPS_BUNDLE] : [])];
  return profile === undefined || accepted.map(withoutVersion).includes(withoutVersion(profile));
}

export const validateBody: Job<ValidateRequest, OperationOutcome> = {
  name: 'validateBody',
  async run(request, shared) {
    const context = { ...shared, validator: shared.validator.recording() };
    const { format, formatIssues, source, profile, subject } = prepare(request, context);
    const issues =
      subject instanceof Uint8Array
        ? await rehearse(subject, profile, context)
        : await context.validator.check(subject, profile, { publishing: 'warning', isExact: true });
    // Publishing reports a fault of the JSON or XML too.
    const said = new Set(formatIssues.map(({ details }) => details?.text));
    const others = issues.filter(({ details }) => !said.has(details?.text));
    const located = source ? locateIssues(source, format, others, context.settings) : others;
    return context.validator.outcome([...formatIssues, ...located]);
  },
};
