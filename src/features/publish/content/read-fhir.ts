import type { Bundle, DocumentReference } from 'fhir/r4';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { isFhirMediaType } from '../../../fhir/media-types.ts';
import { type Issue, isError } from '../../../fhir/outcome.ts';
import type { Format } from '../../../fhir/parse.ts';
import { parseOnce } from '../../../fhir/parse-once.ts';
import { LOINC } from '../../../fhir/systems.ts';
import { sniffFormat } from '../../../fhir/text.ts';
import type { SummaryPolicy } from '../../../validator/summary-policy.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE, isSummary } from '../../../validator/validation/summary.ts';

const SUMMARY_CODE = '60591-5';

export interface FhirContent {
  format: Format;
  issues: Issue[];
  /** Set when it is a valid FHIR document, and not just a valid resource. */
  document?: Bundle;
  summaryProfile?: string;
}

function isLabelledSummary({ type, content }: DocumentReference): boolean {
  const formatCode = content[0]?.format?.code?.split('|')[0];
  const hasSummaryType = type?.coding?.some(({ system, code }) => code === SUMMARY_CODE && (system ?? LOINC) === LOINC);
  return hasSummaryType === true || formatCode === IPS_BUNDLE || formatCode === AU_PS_BUNDLE;
}

/** Searches the text without parsing it, so that a malformed summary under another media type is still validated. */
function looksLikeFhirDocument(bytes: Uint8Array): boolean {
  const format = sniffFormat(bytes);
  if (!format) return false;
  // Without its zero bytes, UTF-16 reads as ASCII.
  const text = new TextDecoder().decode(bytes).replaceAll('\0', '');
  if (format === 'xml') return /<([\w.-]{1,64}:)?(Bundle|Composition)[\s>]/.test(text) && text.includes('hl7.org/fhir');
  const unescaped = text.replace(/\\u(00[4-7][\da-f])/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  return /"resourceType"\s*:\s*"(Bundle|Composition)"/.test(unescaped);
}

/** Validates content that is FHIR, or is labelled as FHIR. Returns undefined for any other content. */
export async function readFhirContent(
  bytes: Uint8Array,
  metadata: DocumentReference,
  validator: SummaryPolicy,
  limits: SizeLimits,
): Promise<FhirContent | undefined> {
  if (!isFhirMediaType(metadata.content[0]?.attachment.contentType) && !looksLikeFhirDocument(bytes)) return undefined;
  const { resource, format, issues: formatIssues } = parseOnce(bytes, limits);
  if (!resource) return { format, issues: formatIssues };

  const isBareSummary =
    resource.resourceType === 'Composition' && isSummary({ resourceType: 'Bundle', entry: [{ resource }] });
  const verdict =
    isSummary(resource) || isBareSummary || isLabelledSummary(metadata)
      ? await validator.checkSummary(resource)
      : { issues: await validator.check(resource), profile: undefined };
  const issues = [...formatIssues, ...verdict.issues];
  const isDocument =
    !issues.some(isError) && resource.resourceType === 'Bundle' && (resource as Bundle).type === 'document';
  return { format, issues, ...(isDocument && { document: resource as Bundle, summaryProfile: verdict.profile }) };
}
