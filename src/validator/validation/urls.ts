export const SNOMED = 'http://snomed.info/sct';

/** `[base]Type/id[/_history/version]`, the form of a RESTful URL and of a relative reference. */
export const RESTFUL = /(?:^|\/)([A-Z][A-Za-z]{2,40})\/([A-Za-z0-9.-]{1,64})(?:\/_history\/([A-Za-z0-9.-]{1,64}))?$/;
/** FHIR compares URIs case-sensitively, so an upper-case scheme is not accepted. */
const SCHEME = /^[a-z][a-z\d+.-]*:/;

export function isAbsolute(url: string): boolean {
  return SCHEME.test(url);
}
