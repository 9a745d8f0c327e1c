// Entries of different sources are folded into one only when they say the same thing.
import type { CodeableConcept, DomainResource, FhirResource } from 'fhir/r4';
import { byLocalReference } from '../../fhir/entry-index.ts';
import { takeLabels } from '../../fhir/labels.ts';
import { forEachReference } from '../../fhir/references.ts';
import { addedNarrative } from '../../reading/narrative.ts';
import { conceptOf, type Resolve } from '../../reading/subject.ts';
import type { Entry, Source } from './source.ts';

/** An entry of any other kind is never folded. */
const FOLDED_TYPES = new Set([
  'AllergyIntolerance',
  'Condition',
  'DiagnosticReport',
  'Flag',
  'Immunization',
  'Medication',
  'MedicationRequest',
  'MedicationStatement',
  'Observation',
  'Procedure',
]);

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

/** Only an entry that has a code for what it is about can be known to be the same as another. */
function canFold(resource: FhirResource, resolve: Resolve): boolean {
  if (!FOLDED_TYPES.has(resource.resourceType)) return false;
  const codings = conceptOf(resource, resolve)?.coding ?? [];
  return codings.some(({ system = '', code }) => code !== undefined && !NO_CODE.test(system));
}

/** Whether a contained resource refers to what contains it, as it must if nothing there refers to it. */
function refersToContainer(resource: unknown): boolean {
  let refers = false;
  forEachReference(resource, ({ reference }) => {
    refers ||= reference === '#';
  });
  return refers;
}

/** A concept's text, unless it only repeats a display. It can say more than its code does: "Drug allergy", to which drug. */
function ownText({ coding = [], text = '' }: CodeableConcept): string {
  const plain = (words = ''): string => words.trim().toLowerCase();
  return coding.some(({ display }) => plain(display) === plain(text)) ? '' : plain(text);
}

type Siblings = Map<string | undefined, FhirResource>;

/** Gives each entry a number that is the same for entries which say the same thing. */
function meaningNumbers(resolve: Resolve): (entry: FhirResource) => number {
  const numbers = new Map<unknown, number>();
  const known = new Map<FhirResource, number>();
  const numberOf = (key: unknown): number => numbers.get(key) ?? numbers.set(key, numbers.size).size - 1;

  /** `siblings` are the contained resources that a local reference can name. */
  function meaning(value: unknown, depth: number, siblings: Siblings): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => meaning(item, depth, siblings));
    const { coding, reference, resourceType } = value as CodeableConcept & {
      reference?: unknown;
      resourceType?: string;
    };
    // A concept means its codes, however they are displayed, and any text of its own.
    if (coding?.every(({ code, system = '' }) => code && !NO_CODE.test(system)))
      return [coding.map(({ system, code }) => `${system}|${code}`).sort(), ownText(value)];
    const sibling = typeof reference === 'string' && siblings.get(reference);
    if (sibling) return { refersTo: meaningOf(sibling, depth + 1, siblings) };
    const target = typeof reference === 'string' && resolve(reference);
    if (target) return { refersTo: meaningOf(target, depth + 1) };
    if (typeof reference === 'string' && reference.startsWith('urn:')) return reference;
    // A person or an organisation is told from others by its identifiers.
    const isIgnored = (name: string): boolean =>
      resourceType !== undefined &&
      RECORD_KEEPING.has(name) &&
      (FOLDED_TYPES.has(resourceType) || name !== 'identifier');
    // A contained resource counts where it is referred to, as if it were an entry.
    const { contained = [], ...others } = value as DomainResource;
    const unnamed = contained.filter(refersToContainer);
    // A narrative that may say more than the other elements is a detail that matters.
    const narrative = resourceType && addedNarrative(value as DomainResource);
    const elements = Object.entries({
      ...others,
      ...(narrative && { narrative }),
      ...(unnamed.length > 0 && { unnamed }),
    }).filter(([name]) => !isIgnored(name));
    return elements
      .sort(([one], [other]) => (one < other ? -1 : 1))
      .map(([name, child]) => [name, meaning(child, depth, siblings)]);
  }

  function meaningOf(resource: FhirResource, depth: number, siblings?: Siblings): number {
    if (!known.has(resource)) {
      // Until it is worked out, and so within a cycle, the entry is like no other.
      known.set(resource, numberOf(resource));
      const local = siblings ?? (byLocalReference((resource as DomainResource).contained) as Siblings);
      if (depth < MAX_DEPTH) known.set(resource, numberOf(JSON.stringify(meaning(resource, depth, local))));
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
  const kept = new Map<string, Entry>();
  const folded: Folded = { entries: [], standsFor: new Map() };
  for (const { entries } of sources) {
    const counts = new Map<number, number>();
    for (const entry of entries) {
      const meaning = meaningOf(entry.resource);
      const count = counts.set(meaning, (counts.get(meaning) ?? 0) + 1).get(meaning);
      const key = `${meaning} ${count}`;
      const same = canFold(entry.resource, resolve) && kept.get(key);
      if (same) {
        folded.standsFor.set(entry.fullUrl, same.fullUrl);
        takeLabels(same.resource, entry.resource);
      } else {
        kept.set(key, entry);
        folded.entries.push(entry);
      }
    }
  }
  forEachReference([folded.entries, sources.map(({ composition }) => composition)], (target) => {
    target.reference = folded.standsFor.get(target.reference) ?? target.reference;
  });
  return folded;
}
