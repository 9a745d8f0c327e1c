// One published summary, taken apart so that its entries can stand beside those of others.
import type { Bundle, BundleEntry, Coding, Composition, FhirResource, Patient, Reference } from 'fhir/r4';
import { v5 as uuidV5 } from 'uuid';
import { SOURCE_MARKS, type SourceMark } from '../../fhir/combined-facts.ts';
import { EntryIndex } from '../../fhir/entry-index.ts';
import { dropNarrativeLinks, forEachObject } from '../../fhir/narrative-links.ts';
import { isDeceased } from '../../reading/patient.ts';
import type { Publisher } from '../../storage/store/owner.ts';

/** What the gateway knows of a summary besides its bytes. */
export interface SourceInfo {
  /** The URL of its DocumentReference. */
  url: string;
  publisher?: Publisher;
  labels: Coding[];
  isAuPs: boolean;
}

export interface Entry {
  fullUrl: string;
  resource: FhirResource;
}

/** Every entry has a new `fullUrl` and id, and every reference between them follows. */
export interface Source extends SourceInfo {
  /** Its place among the sources, from 1. */
  number: number;
  marks: SourceMark[];
  identifier: Bundle['identifier'];
  composition: Composition;
  patient: Patient;
  /** All but the Composition and the Patient. */
  entries: Entry[];
}

/** Several sources' narratives share one Composition, so each one's ids get a prefix. Links to entries follow them. */
function relinkNarrative(div: string, prefix: string, newUrl: (link: string) => string | undefined): string {
  if (!/\s(id|name|headers|href|src|usemap)\s*=/.test(div)) return div;
  return div.replace(/<[A-Za-z](?:[^<>"']|"[^"]*"|'[^']*')*>/g, (tag) =>
    tag.replace(
      /(\s)([\w:]+)\s*=\s*(["'])(.*?)\3/gs,
      (whole, space: string, name: string, quote: string, value: string) => {
        const write = (text: string): string => `${space}${name}=${quote}${text}${quote}`;
        if (name === 'id' || name === 'name' || name === 'headers') return write(value.replace(/\S+/g, `${prefix}$&`));
        if (name !== 'href' && name !== 'src' && name !== 'usemap') return whole;
        return write(newUrl(value) ?? value.replace(/^#/, `#${prefix}`));
      },
    ),
  );
}

function marksOf(
  { status }: Composition,
  authors: (FhirResource | undefined)[],
  patient: Patient,
  publisher?: Publisher,
): SourceMark[] {
  const applies: Record<SourceMark, boolean> = {
    'written-by-patient': authors.some((author) => author?.resourceType === 'Patient'),
    'written-by-carer': authors.some((author) => author?.resourceType === 'RelatedPerson'),
    'published-by-patient': publisher?.type === 'patient',
    'published-by-carer': publisher?.type === 'carer',
    preliminary: status === 'preliminary',
    'reports-death': isDeceased(patient),
  };
  return SOURCE_MARKS.filter((mark) => applies[mark]);
}

/**
 * Two sources can use the same `fullUrl` or id for different things, so each entry gets a UUID made from its source and
 * its place there. What the Composition contains becomes an entry too. Every source's Patient becomes `patientUrl`.
 */
export function takeApart(bundle: Bundle, info: SourceInfo, patientUrl: string, number: number): Source {
  const given = (bundle.entry as BundleEntry<FhirResource>[]).filter(({ resource }) => resource) as Entry[];
  const [first] = given as [Entry];
  const composition = first.resource as Composition;
  const promoted = (composition.contained ?? []).map((resource) => ({ fullUrl: `#${resource.id}`, resource }) as Entry);
  const all = [...given, ...promoted];
  const index = new EntryIndex(all);
  const subject =
    index.resolve(composition.subject?.reference, first.fullUrl) ??
    all.find(({ resource }) => resource.resourceType === 'Patient');
  const patient = subject?.resource as Patient;
  const authors = composition.author.map(({ reference }) => index.resolve(reference, first.fullUrl)?.resource);
  const newIds = new Map(all.map((entry, place) => [entry, uuidV5(`${info.url} ${place}`, uuidV5.URL)]));

  function newUrl(link: string, from: Entry): string | undefined {
    const hasSiblings = from === first || from.fullUrl?.startsWith('#');
    if (link.startsWith('#') && !hasSiblings) return undefined;
    const target = link === '#' ? first : index.resolve(link, from.fullUrl);
    if (!target) return undefined;
    if (target === first) return info.url;
    return target === subject ? patientUrl : `urn:uuid:${newIds.get(target)}`;
  }

  /** A relative reference that leads out of the document was read against the entry's own URL, which is not kept. */
  function absolute(reference: string, { fullUrl = '' }: Entry): string {
    const base = /^(https?:\/\/.+\/)[A-Z][A-Za-z]+\/[A-Za-z0-9.-]{1,64}$/.exec(fullUrl)?.[1];
    return base && /^[A-Z][A-Za-z]+\//.test(reference) ? base + reference : reference;
  }

  delete composition.contained;
  for (const entry of all) {
    forEachObject(entry.resource, (object) => {
      dropNarrativeLinks(object);
      const link = object as Reference & { url?: unknown; contentType?: unknown; div?: unknown };
      if (typeof link.reference === 'string')
        link.reference = newUrl(link.reference, entry) ?? absolute(link.reference, entry);
      // The identifier may be one that the combined Patient, which is one source's, does not have.
      if (link.reference === patientUrl) delete link.identifier;
      if (typeof link.url === 'string' && link.contentType) link.url = newUrl(link.url, entry) ?? link.url;
      if (typeof link.div === 'string' && entry === first)
        link.div = relinkNarrative(link.div, `s${number}-`, (url) => newUrl(url, entry));
    });
  }
  const entries = all
    .filter((entry) => entry !== first && entry !== subject)
    .map((entry) => ({
      fullUrl: `urn:uuid:${newIds.get(entry)}`,
      resource: Object.assign(entry.resource, { id: newIds.get(entry) }),
    }));
  return {
    ...info,
    labels: [...info.labels, ...(bundle.meta?.security ?? []), ...(composition.meta?.security ?? [])],
    number,
    marks: marksOf(composition, authors, patient, info.publisher),
    identifier: bundle.identifier,
    composition,
    patient,
    entries,
  };
}
