import type { Bundle, BundleEntry, DomainResource, FhirResource, Reference } from 'fhir/r4';
import { EntryIndex } from '../fhir/entry-index.ts';

/** Finds the entry that a reference names. `from` is the `fullUrl` of the entry that holds the reference. */
interface Entries {
  resolve(reference: string, from?: string): BundleEntry<FhirResource> | undefined;
}

/** A resource, with the means to follow its references within its document. */
export class Located<Resource = FhirResource> {
  readonly resource: Resource;
  readonly #entries: Entries;
  /** The entry that holds the resource, which is another resource's if this one is contained. */
  readonly #holder: BundleEntry<FhirResource>;

  constructor(
    resource: Resource,
    entries: Entries = new EntryIndex<BundleEntry<FhirResource>>([]),
    holder = { resource } as BundleEntry<FhirResource>,
  ) {
    this.resource = resource;
    this.#entries = entries;
    this.#holder = holder;
  }

  follow(target: Reference | undefined): Located | undefined {
    const reference = target?.reference;
    if (typeof reference !== 'string') return undefined;
    if (reference.startsWith('#')) {
      const { contained } = this.#holder.resource as DomainResource;
      const resource = contained?.find(({ id }) => `#${id}` === reference) as FhirResource | undefined;
      return resource && new Located(resource, this.#entries, this.#holder);
    }
    const entry = this.#entries.resolve(reference, this.#holder.fullUrl);
    return entry?.resource && new Located(entry.resource, this.#entries, entry);
  }
}

/** The resources of one type in a document. */
export function resourcesOf<Type extends FhirResource['resourceType']>(
  bundle: Bundle,
  type: Type,
): Located<Extract<FhirResource, { resourceType: Type }>>[] {
  const entries = (Array.isArray(bundle.entry) ? bundle.entry.filter(Boolean) : []) as BundleEntry<FhirResource>[];
  const index = new EntryIndex(entries);
  return entries
    .filter(({ resource }) => resource?.resourceType === type)
    .map((entry) => new Located(entry.resource as Extract<FhirResource, { resourceType: Type }>, index, entry));
}
