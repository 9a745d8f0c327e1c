import { FHIR_MEDIA_TYPE } from '../fhir/media-types.ts';
import { outcomeOf } from '../fhir/outcome.ts';
import type { Format } from '../fhir/parse.ts';
import { refusal } from '../fhir/refusal.ts';
import { readResource } from '../http/request-resource.ts';
import { type Call, fhirPayload, type GuardedRoute } from '../http/route.ts';
import { publish } from '../publish/pipeline.ts';
import { fromDocumentBytes } from '../publish/ways-in/bare-document.ts';
import { isSummary } from '../validation/summary.ts';
import { publishing, repeatHeaders } from './publishing.ts';

/** Tells a request that is not a document at all, which is a 400, from an invalid document. */
function documentFormat(call: Call): Format {
  const { resource, format } = readResource(call, 'Bundle');
  if (resource.type === 'document' || isSummary(resource)) return format;
  throw refusal(
    400,
    'invalid',
    'Only a Bundle whose type is "document" can be created. A transaction goes to the base URL.',
    'Bundle.type',
  );
}

export const createBundle: GuardedRoute = {
  ...publishing,
  name: 'createBundle',
  path: '/fhir/Bundle',
  summary: 'Publish a FHIR document by itself',
  description:
    "The request's bytes are stored unchanged, and the metadata is taken from the document. The reply is an OperationOutcome " +
    'with any warnings, or the document under Prefer: return=representation. Location names the document, and Link its DocumentReference.',
  audit: 'ITI-106',
  takes: fhirPayload('Bundle'),
  gives: { 201: fhirPayload('OperationOutcome', 'Bundle') },
  capability: { type: 'Bundle', interaction: 'create' },
  async handle(call) {
    const format = documentFormat(call);
    const published = await publish(fromDocumentBytes(call.body, format), 201, call);
    const [metadata, document] = published.placements.map(({ reference }) => reference);
    const { BASE_URL } = call.settings;
    const headers = {
      Location: `${BASE_URL}/${document}`,
      Link: `<${BASE_URL}/${metadata}>; rel="describedby"`,
      ...repeatHeaders(published),
    };
    const reply = { status: 201, headers };
    if (call.prefer.return === 'minimal') return reply;
    if (call.prefer.return === 'representation')
      return { ...reply, body: { content: call.body, mediaType: FHIR_MEDIA_TYPE[format] } };
    const [stored] = outcomeOf([], `The document is stored as ${document}, and described by ${metadata}.`).issue;
    return {
      ...reply,
      body: { resource: outcomeOf([...(stored ? [stored] : []), ...published.warningsAbout('Bundle')]) },
    };
  },
};
