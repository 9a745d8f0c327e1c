const UNPRINTABLE = /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;

/** Makes a caller's text valid as a FHIR string in JSON and XML, and cuts it to `maxLength`. */
export function recordable(text: string, maxLength: number): string {
  return text.slice(0, maxLength).replace(UNPRINTABLE, '\uFFFD').trim() || 'unknown';
}
