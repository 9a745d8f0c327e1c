// Entries of different sources are folded into one only when they say the same thing.
import type { CodeableConcept, Coding, FhirResource } from 'fhir/r4';
import { forEachReference } from '../../fhir/references.ts';
import type { Entry, Source } from './source.ts';

/** Where each kind of entry says what it is about. An entry of any other kind is never folded. */
const CODE_ELEMENTS: Record<string, string> = {
  AllergyIntolerance: 'code',
  Condition: 'code',
  DiagnosticReport: 'code',
  Flag: 'code',
  Immunization: 'vaccineCode',
  Medication: 'code',
  MedicationRequest: 'medicationCodeableConcept',
  MedicationStatement: 'medicationCodeableConcept',
  Observation: 'code',
  Procedure: 'code',
};

/** These say who wrote an entry down, where and when. Everything else in it is a detail that matters. */
const RECORD_KEEPING = new Set([
  'id',
  'meta',
  'text',
  'identifier',
  'recorder',
  'asserter',
  'informationSource',
  'recordedDate',
  'recorded',
  'dateAsserted',
  'encounter',
]);
const NO_CODE = /\/(data-absent-reason|v3-NullFlavor)$/;
/** Entries that refer to each other more deeply than this are taken to differ. */
const MAX_DEPTH = 10;

export type Resolve = (reference: string | undefined) => FhirResource | undefined;

/** The codes of what an entry is about: the substance, the problem, the medicine. */
export function codingsOf(resource: FhirResource, resolve: Resolve): Coding[] {
  const medication = 'medicationReference' in resource && resolve(resource.medicationReference?.reference);
  if (medication && medication.resourceType === 'Medication') return codingsOf(medication, resolve);
  const concept = resource[CODE_ELEMENTS[resource.resourceType] as keyof object] as CodeableConcept | undefined;
  return concept?.coding?.filter(({ system = '', code }) => code !== undefined && !NO_CODE.test(system)) ?? [];
}

/** A concept's text, unless it only repeats a display. It can say more than its code does: "Drug allergy", to which drug. */
function ownText({ coding = [], text = '' }: CodeableConcept): string {
  const plain = (words = ''): string => words.trim().toLowerCase();
  return coding.some(({ display }) => plain(display) === plain(text)) ? '' : plain(text);
}

/** Gives each entry a number that is the same for entries which say the same thing. */
function meaningNumbers(resolve: Resolve): (entry: FhirResource) => number {
  const numbers = new Map<unknown, number>();
  const known = new Map<FhirResource, number>();
  const numberOf = (key: unknown): number => numbers.get(key) ?? numbers.set(key, numbers.size).size - 1;

  function meaning(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => meaning(item, depth));
    const { coding, reference, resourceType } = value as CodeableConcept & {
      reference?: unknown;
      resourceType?: string;
    };
    // A concept means its codes, however they are displayed, and any text of its own.
    if (coding?.every(({ code, system = '' }) => code && !NO_CODE.test(system)))
      return [coding.map(({ system, code }) => `${system}|${code}`).sort(), ownText(value)];
    const target = typeof reference === 'string' && resolve(reference);
    if (target) return { refersTo: meaningOf(target, depth + 1) };
    if (typeof reference === 'string' && reference.startsWith('urn:')) return reference;
    // A person or an organisation is told from others by its identifiers.
    const isIgnored = (name: string): boolean =>
      resourceType !== undefined &&
      RECORD_KEEPING.has(name) &&
      (resourceType in CODE_ELEMENTS || name !== 'identifier');
    const elements = Object.entries(value).filter(([name]) => !isIgnored(name));
    return elements
      .sort(([one], [other]) => (one < other ? -1 : 1))
      .map(([name, child]) => [name, meaning(child, depth)]);
  }

  function meaningOf(resource: FhirResource, depth: number): number {
    if (!known.has(resource)) {
      // Until it is worked out, and so within a cycle, the entry is like no other.
      known.set(resource, numberOf(resource));
      if (depth < MAX_DEPTH) known.set(resource, numberOf(JSON.stringify(meaning(resource, depth))));
    }
    return known.get(resource) as number;
  }
  return (resource) => meaningOf(resource, 0);
}

export interface Folded {
  entries: Entry[];
  /** The `fullUrl` of the entry that stands for each one that was folded away. */
  standsFor: Map<string, string>;
}

/** Folds entries into those of earlier sources, and points every reference at what is left. One source's own stay apart. */
export function fold(sources: Source[], resolve: Resolve): Folded {
  if (sources.length === 1) return { entries: sources.flatMap(({ entries }) => entries), standsFor: new Map() };
  const meaningOf = meaningNumbers(resolve);
  const kept = new Map<string, string>();
  const folded: Folded = { entries: [], standsFor: new Map() };
  for (const { entries } of sources) {
    const counts = new Map<number, number>();
    for (const entry of entries) {
      const meaning = meaningOf(entry.resource);
      const count = counts.set(meaning, (counts.get(meaning) ?? 0) + 1).get(meaning);
      const key = `${meaning} ${count}`;
      const same = codingsOf(entry.resource, resolve).length > 0 && kept.get(key);
      if (same) folded.standsFor.set(entry.fullUrl, same);
      else {
        kept.set(key, entry.fullUrl);
        folded.entries.push(entry);
      }
    }
  }
  forEachReference([folded.entries, sources.map(({ composition }) => composition)], (target) => {
    target.reference = folded.standsFor.get(target.reference) ?? target.reference;
  });
  return folded;
}
