import type { CodeableConcept, Coding, DocumentReference, Extension, Resource } from 'fhir/r4';
import { CONFIDENTIALITY, RESTRICTED_CODES } from '../../../fhir/systems.ts';

/** The code system by its URL today, its earlier URL and its OID. A code with no system is taken to be from it. */
const CONFIDENTIALITY_NAMES = [
  CONFIDENTIALITY,
  'http://hl7.org/fhir/v3/Confidentiality',
  'urn:oid:2.16.840.1.113883.5.25',
  undefined,
];

function codingsOf(labels: CodeableConcept[] = []): Coding[] {
  const codings: Coding[] = [];
  for (const { coding = [] } of labels) for (const each of coding) codings.push(each);
  return codings;
}

function restrictionsAmong(codings: Coding[]): string[] {
  return RESTRICTED_CODES.filter((wanted) =>
    codings.some(({ system, code }) => code === wanted && CONFIDENTIALITY_NAMES.includes(system)),
  );
}

/** The codes R (restricted) and V (very restricted) on a DocumentReference, under any name of their system. */
export function restrictions({ securityLabel, meta, contained = [] }: Partial<DocumentReference>): string[] {
  const inside = contained.flatMap((resource) => resource.meta?.security ?? []);
  return restrictionsAmong([...codingsOf(securityLabel), ...(meta?.security ?? []), ...inside]);
}

/**
 * Collects the labels at any depth: `meta.security` and `securityLabel`, a Composition's `confidentiality`, and the
 * Codings in extensions, where a section or a single element carries its own.
 */
function collectLabels(value: unknown, key: string, labels: Coding[]): void {
  if (key === 'confidentiality' && typeof value === 'string') labels.push({ code: value });
  if (typeof value !== 'object' || value === null) return;
  if (Array.isArray(value)) {
    for (const item of value) collectLabels(item, key, labels);
    return;
  }
  const { system, code, url, valueCode } = value as Coding & Extension;
  if (code !== undefined && (system !== undefined || key === 'security')) labels.push({ system, code });
  if (key === 'extension' && /confidentiality/i.test(url ?? '')) labels.push({ code: valueCode });
  for (const name in value) collectLabels(value[name as keyof object], name, labels);
}

/** The restrictions anywhere in a FHIR resource. A document is as restricted as its most restricted part. */
export function restrictionsWithin(resource: Resource): string[] {
  const labels: Coding[] = [];
  collectLabels(resource, '', labels);
  return restrictionsAmong(labels);
}

/** Access is decided on `securityLabel` alone, so a restriction stated anywhere else is repeated there. */
export function labelRestrictions(document: DocumentReference, fromContent: string[] = []): void {
  for (const code of new Set([...restrictions(document), ...fromContent])) {
    if (codingsOf(document.securityLabel).some((coding) => coding.system === CONFIDENTIALITY && coding.code === code))
      continue;
    document.securityLabel = [...(document.securityLabel ?? []), { coding: [{ system: CONFIDENTIALITY, code }] }];
  }
}
