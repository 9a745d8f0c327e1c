import type { Format } from './parse.ts';

export const FHIR_MEDIA_TYPE: Record<Format, string> = { json: 'application/fhir+json', xml: 'application/fhir+xml' };

/** The names that clients use for each FHIR format: today's, DSTU2's, and the generic ones. */
export const FORMAT_ALIASES: Record<Format, string[]> = {
  json: [FHIR_MEDIA_TYPE.json, 'application/json+fhir', 'application/json', 'text/json'],
  xml: [FHIR_MEDIA_TYPE.xml, 'application/xml+fhir', 'application/xml', 'text/xml'],
};

/** A media type without its parameters, in lower case. */
export function mediaTypeEssence(mediaType = ''): string {
  const end = mediaType.indexOf(';');
  return (end < 0 ? mediaType : mediaType.slice(0, end)).trim().toLowerCase();
}

/** The FHIR format that a media type can stand for. */
export function formatOf(mediaType: string | undefined): Format | undefined {
  const essence = mediaTypeEssence(mediaType);
  if (FORMAT_ALIASES.json.includes(essence)) return 'json';
  return FORMAT_ALIASES.xml.includes(essence) ? 'xml' : undefined;
}

/** Whether a media type says FHIR, rather than just JSON or XML. */
export function isFhirMediaType(mediaType: string | undefined): boolean {
  return formatOf(mediaType) !== undefined && mediaTypeEssence(mediaType).includes('fhir');
}
