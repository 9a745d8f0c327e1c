const UNPRINTABLE = /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;

/** Text from a caller, made fit for a FHIR string in either format and too short to bloat the trail. */
export function recordable(text: string, maxLength: number): string {
  return text.slice(0, maxLength).replace(UNPRINTABLE, '\uFFFD').trim() || 'unknown';
}
