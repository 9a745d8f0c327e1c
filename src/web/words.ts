import type { CodeableConcept, HumanName } from 'fhir/r4';

/** A date with no time is a calendar date, which no time zone may shift. */
export function dateText(value: string | undefined): string {
  if (value?.includes('T')) return new Date(value).toLocaleString('en-AU', { dateStyle: 'medium', timeStyle: 'short' });
  if (value?.length === 10)
    return new Date(value).toLocaleDateString('en-AU', { dateStyle: 'medium', timeZone: 'UTC' });
  return value ?? 'not recorded';
}

export function conceptText(concept: CodeableConcept | undefined): string | undefined {
  return concept?.text ?? concept?.coding?.find(({ display }) => display)?.display ?? concept?.coding?.[0]?.code;
}

export function nameText(names: HumanName[] | string | undefined): string | undefined {
  if (typeof names === 'string') return names;
  const name = names?.find(({ use }) => use === 'official') ?? names?.find(({ use }) => use !== 'old') ?? names?.[0];
  return joined([...(name?.prefix ?? []), ...(name?.given ?? []), name?.family], ' ') || name?.text;
}

export function joined(parts: (string | false | undefined)[], separator = ' · '): string {
  return parts.filter(Boolean).join(separator);
}
