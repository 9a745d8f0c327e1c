import type { Bundle, BundleEntry, FhirResource, Reference } from 'fhir/r4';
import { byLocalReference, EntryIndex } from '../../../fhir/entry-index.ts';
import { cloneJson } from '../../../fhir/json.ts';
import { forEachReference } from '../../../fhir/references.ts';

/** The elements copied for each type of participant: enough to search by and to display. */
const KEPT: Record<string, string[]> = {
  Patient: ['identifier', 'name', 'gender', 'birthDate'],
  Practitioner: ['identifier', 'name'],
  PractitionerRole: ['identifier', 'code', 'specialty'],
  Organization: ['identifier', 'name', 'type'],
  RelatedPerson: ['identifier', 'name', 'relationship'],
  Device: ['identifier', 'manufacturer', 'deviceName'],
};
const KEPT_TYPES = Object.keys(KEPT);
const FOLLOWED: Record<string, string[]> = {
  PractitionerRole: ['practitioner', 'organization'],
  RelatedPerson: ['patient'],
};

/** Copies some of a resource's elements for use outside its document. References are reduced to display text. */
export function detached<Resource extends FhirResource>(resource: Resource, elements: string[]): Resource {
  const copy = {} as Resource;
  for (const name in resource) {
    if (name === 'resourceType' || elements.includes(name.startsWith('_') ? name.slice(1) : name))
      copy[name] = cloneJson(resource[name]);
  }
  forEachReference(copy, (target: Reference) => {
    target.display ??= 'See the document';
    delete target.reference;
  });
  return copy;
}

/** Copies the people and organisations of a FHIR document into a DocumentReference's `contained`. */
export class Participants {
  readonly contained: FhirResource[] = [];
  readonly #composition: BundleEntry<FhirResource> | undefined;
  readonly #entries: EntryIndex<BundleEntry<FhirResource>>;
  /** For each resource that has been looked into, what it contains, by local reference. */
  readonly #containedIn = new Map<FhirResource[], Map<string | undefined, FhirResource>>();
  /** For each type, the number in the last id that was tried. */
  readonly #lastNumbers = new Map<string, number>();
  readonly #takenIds: Set<string | undefined>;
  readonly #ids = new Map<FhirResource, string>();

  constructor(document: Bundle, takenIds: (string | undefined)[] = []) {
    const entries = (document.entry ?? []) as BundleEntry<FhirResource>[];
    this.#composition = entries[0];
    this.#entries = new EntryIndex(entries);
    this.#takenIds = new Set(takenIds);
  }

  /** Resolves a reference made by the entry `from`, which is the Composition by default. */
  find({ reference }: Reference = {}, from = this.#composition): BundleEntry<FhirResource> | undefined {
    if (!reference?.startsWith('#')) return this.#entries.resolve(reference, from?.fullUrl);
    const { contained } = (from?.resource ?? {}) as { contained?: FhirResource[] };
    return { fullUrl: from?.fullUrl, resource: contained && this.#indexOf(contained).get(reference) };
  }

  /**
   * Copies the target of `source` into `contained` and returns a reference to the copy. Returns undefined if the target
   * is not one of `types`. A reference that cannot be resolved keeps only its identifier and display.
   */
  contain(source: Reference | undefined, types = KEPT_TYPES, from?: BundleEntry<FhirResource>): Reference | undefined {
    const { identifier, display } = source ?? {};
    const entry = this.find(source, from);
    if (!entry?.resource)
      return identifier || display ? { ...(identifier && { identifier }), ...(display && { display }) } : undefined;
    if (!types.includes(entry.resource.resourceType)) return undefined;
    return {
      reference: `#${this.#ids.get(entry.resource) ?? this.#add(entry, entry.resource)}`,
      ...(display && { display }),
    };
  }

  #indexOf(contained: FhirResource[]): Map<string | undefined, FhirResource> {
    const index = this.#containedIn.get(contained) ?? byLocalReference(contained);
    this.#containedIn.set(contained, index);
    return index;
  }

  #newId(type: string): string {
    const prefix = `${type.toLowerCase()}-`;
    let number = (this.#lastNumbers.get(type) ?? 0) + 1;
    while (this.#takenIds.has(prefix + number)) number++;
    this.#lastNumbers.set(type, number);
    return prefix + number;
  }

  #add(entry: BundleEntry<FhirResource>, resource: FhirResource): string {
    const type = resource.resourceType;
    const id = this.#newId(type);
    this.#ids.set(resource, id);

    const copy = detached(resource, KEPT[type] ?? []);
    copy.id = id;
    for (const name of FOLLOWED[type] ?? []) {
      const target = this.contain(resource[name as keyof object], undefined, entry);
      if (target) Object.assign(copy, { [name]: target });
    }
    this.contained.push(copy);
    return id;
  }
}
