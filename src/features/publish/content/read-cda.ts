import type { Patient } from 'fhir/r4';
import { NO_SIZE_LIMITS, type SizeLimits } from '../../../fhir/limits.ts';
import { errorIssue, type Issue, isError } from '../../../fhir/outcome.ts';
import { textOf } from '../../../fhir/parse.ts';
import { ParseError } from '../../../fhir/parse-error.ts';
import { currentIdentifiers } from '../../../fhir/patient-identifiers.ts';
import { RESTRICTED_CODES } from '../../../fhir/systems.ts';
import { sniffFormat } from '../../../fhir/text.ts';
import { readXml, type XmlElement } from '../../../fhir/xml/reader.ts';
import type { Settings } from '../../../settings/settings.ts';
import { checkResource } from '../../../validator/validation/check.ts';
import type { Identity } from '../../patients/identity.ts';
import type { DocumentEntry } from '../submission.ts';
import { fillGaps, type Reading } from './complete.ts';
import { describeCda, isCda } from './from-cda.ts';
import { labelRestrictions } from './security-labels.ts';

function unreadable(issue: Issue): Reading {
  return { identities: [], impliedRelations: [], issues: [issue] };
}

/** Every `confidentialityCode`: the header's, and those of sections and entries. */
function confidentialityCodes({ name, attributes, children }: XmlElement): string[] {
  const own = name === 'confidentialityCode' ? (attributes.code?.trim() ?? '') : '';
  return [...(RESTRICTED_CODES.includes(own) ? [own] : []), ...children.flatMap(confidentialityCodes)];
}

function recordTarget(patient: Patient, path: string): Identity {
  const identifiers = currentIdentifiers(patient.identifier);
  return { label: "The document's recordTarget", path, isInDocument: true, identifiers, demographics: patient };
}

/** What `read` gives for a CDA document. Other content gives nothing, and so does a document that cannot be read. */
function ifCda<Item>(bytes: Uint8Array, limits: SizeLimits, read: (root: XmlElement) => Item[]): Item[] {
  // Without its zero bytes, UTF-16 reads as ASCII.
  const start = new TextDecoder().decode(bytes.subarray(0, 16_384)).replaceAll('\0', '');
  if (sniffFormat(bytes) !== 'xml' || !start.includes('ClinicalDocument')) return [];
  try {
    const root = readXml(textOf(bytes), limits);
    return isCda(root) ? read(root) : [];
  } catch (error) {
    if (error instanceof ParseError) return [];
    throw error;
  }
}

export function restrictionsInCda(bytes: Uint8Array): string[] {
  return [...new Set(ifCda(bytes, NO_SIZE_LIMITS, confidentialityCodes))];
}

/** Reads the patient and the labels of a CDA document that came with metadata of its own. It is stored whatever its form. */
export function inspectCda({ resource, path }: DocumentEntry, bytes: Uint8Array, settings: Settings): Identity[] {
  return ifCda(bytes, settings, (root) => {
    labelRestrictions(resource, confidentialityCodes(root));
    const [patient, second] = describeCda(root, settings.TIME_ZONE).patients;
    return patient && !second ? [recordTarget(patient, path)] : [];
  });
}

function readHeader({ resource, path }: DocumentEntry, cda: XmlElement, timeZone: string): Reading {
  const { described, patients } = describeCda(cda, timeZone);
  const [patient] = patients;
  if (!described.masterIdentifier) return unreadable(errorIssue('required', 'The CDA document has no id.', path));
  if (!patient || patients.length > 1)
    return unreadable(errorIssue('required', 'The CDA document must have exactly one recordTarget.', path));

  fillGaps(resource, described);
  resource.contained = described.contained;
  const issues = checkResource(resource, {})
    .issues.filter(isError)
    .map(({ details, expression }) =>
      errorIssue('invalid', `The CDA header gives an invalid ${expression?.[0]}: ${details?.text}`, path),
    );
  labelRestrictions(resource, confidentialityCodes(cda));
  return { identities: [recordTarget(patient, path)], impliedRelations: described.relatesTo ?? [], issues };
}

/** In ITI-106, a document that is not FHIR must be CDA. Its header gives the metadata; its body is not checked. */
export function readCda(entry: DocumentEntry, bytes: Uint8Array, settings: Settings): Reading {
  try {
    const root = sniffFormat(bytes) === 'xml' ? readXml(textOf(bytes), settings) : undefined;
    if (root && isCda(root)) return readHeader(entry, root, settings.TIME_ZONE);
    return unreadable(
      errorIssue('not-supported', 'Metadata can be generated only from a FHIR document or a CDA document.', entry.path),
    );
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    return unreadable(error.issue);
  }
}
