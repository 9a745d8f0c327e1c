// The input's resources, once each and in an order of their own, and what a reference among them names.
import type { DomainResource, FhirResource, Identifier, Reference } from 'fhir/r4';
import { isId } from '../fhir/ids.ts';
import { writeJson } from '../fhir/json.ts';
import { identifierKey, isFull } from '../fhir/patient-identifiers.ts';
import { withoutVersion } from '../fhir/references.ts';
import { isObject } from './elements.ts';
import type { Copy } from './input.ts';
import { leftOut, type Note } from './notes.ts';

export interface Source extends Copy {
  /** What notes call it: `Type/id` if it has an id. */
  name: string;
  /** Copies of one resource share this. */
  identity: string;
  /** The FHIR base in its `fullUrl`. */
  base?: string;
  container?: Source;
  /** What became of its other copies. */
  notes: Note[];
}

const RESTFUL = /^(?:(https?:\/\/.+)\/)?([A-Z][A-Za-z]+\/[^/?#]+)$/;
const CONDITIONAL = /^([A-Z][A-Za-z]+)\?(identifier=[^&]+)$/;

export function partsOf(url: unknown): { base?: string; typeAndId?: string } {
  const [, base, typeAndId] = (typeof url === 'string' && RESTFUL.exec(withoutVersion(url))) || [];
  return { base, typeAndId };
}

/** The type and identifier that a logical or a conditional reference gives. */
export function logicalPartsOf({ reference, type, identifier }: Reference): { type?: string; identifier?: Identifier } {
  const [, searched, query] = CONDITIONAL.exec(String(reference)) ?? [];
  if (!searched) {
    const isUsable = typeof identifier?.system === 'string' && typeof identifier.value === 'string';
    return { type: type && String(type).split('/').at(-1), identifier: isUsable ? identifier : undefined };
  }
  const [system, value] = String(new URLSearchParams(query).get('identifier')).split('|');
  return { type: searched, identifier: value ? { system, value } : undefined };
}

/** The identifiers by which a resource can be found. An old one may have been given to somebody else. */
export function identifiersOf({ resource, misshapen }: Source): Identifier[] {
  const given = misshapen ? [] : [(resource as { identifier?: Identifier[] }).identifier ?? []].flat();
  return given.filter((each) => isFull(each) && each.use !== 'old');
}

export function grouped<Item, Key>(items: Iterable<Item>, keysOf: (item: Item) => Key[]): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) {
      if (!groups.get(key)?.push(item)) groups.set(key, [item]);
    }
  }
  return groups;
}

/** By code unit, which is the same in every locale. */
export function compare(one: string | number, other: string | number): number {
  return one < other ? -1 : Number(one > other);
}

/** What a resource says, whatever the order of its keys. */
function contentOf({ meta: _, ...content }: FhirResource): string {
  return JSON.stringify(content, (_key, value) =>
    isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compare(a, b))) : value,
  );
}

/** The copies that rank highest, or all of them if any has no rank. */
function highest(copies: Source[], rankOf: (resource: FhirResource) => number): Source[] {
  const top = copies.reduce((rank, { resource }) => Math.max(rank, rankOf(resource)), -Infinity);
  return Number.isNaN(top) ? copies : copies.filter(({ resource }) => rankOf(resource) === top);
}

/** The latest version of a resource. Copies that differ, with nothing to say which is later, all stand. */
function standing(copies: Source[]): Source[] {
  if (copies.length === 1) return copies;
  const byVersion = highest(copies, ({ meta }) => Number(meta?.versionId));
  const latest = highest(byVersion, ({ meta }) => Date.parse(meta?.lastUpdated ?? ''));
  const ordered = latest
    .map((copy) => ({ copy, text: `${writeJson(copy.resource)} ${copy.fullUrl}` }))
    .sort((a, b) => compare(a.text, b.text));
  const versions = [...grouped(ordered, ({ copy }) => [contentOf(copy.resource)]).values()];
  return versions.map((same) => {
    const alike = same.map(({ copy }) => copy);
    const { name } = alike[0] as Source;
    const labels = alike.flatMap((copy) => copy.labels);
    const notes = [
      latest.length < copies.length && leftOut(name, 'earlier-version', 'Only its latest version is used.'),
      alike.length > 1 && leftOut(name, 'duplicate', `It was given ${alike.length} times, and is used once.`),
    ].filter((note) => note !== false);
    return { ...(alike[0] as Source), labels, notes, bundles: new Set(alike.flatMap(({ bundles }) => [...bundles])) };
  });
}

function sourcesOf(copies: Copy[]): Source[] {
  const named = copies.map((copy) => {
    const { resourceType, id } = copy.resource;
    const url = copy.fullUrl && withoutVersion(copy.fullUrl);
    const { base, typeAndId } = partsOf(url);
    return { copy, url, base, typeAndId: id === undefined ? typeAndId : `${resourceType}/${id}` };
  });
  const urls = new Map<string | undefined, Set<string>>();
  for (const { url, typeAndId } of named) {
    if (url && typeAndId) urls.set(typeAndId, (urls.get(typeAndId) ?? new Set<string>()).add(url));
  }
  const all = named.map(({ copy, url, base, typeAndId }): Source => {
    // Two servers, or two documents, may use one id for different things. So an id is enough only if it has one URL.
    const [only] = urls.get(typeAndId)?.size === 1 ? (urls.get(typeAndId) as Set<string>) : [];
    const identity = url ?? only ?? typeAndId ?? contentOf(copy.resource);
    const name = typeAndId ?? `${copy.resource.resourceType} ${url ?? 'with no id'}`;
    return { ...copy, name, identity, base: base ?? partsOf(only).base, notes: [] };
  });
  const groups = grouped(all, ({ resource, identity }) => [`${resource.resourceType} ${identity}`]);
  return [...groups].sort(([a], [b]) => compare(a, b)).flatMap(([, group]) => standing(group));
}

/** The base that resources with no `fullUrl` came from, if they all name their patient by absolute URLs under one. */
function evidentBase(sources: Source[]): string | undefined {
  const bases = sources.flatMap(({ resource, base }) => {
    const { subject, patient } = resource as { subject?: Reference; patient?: Reference };
    const parts = partsOf((subject ?? patient)?.reference);
    return !base && parts.typeAndId ? [parts.base] : [];
  });
  return new Set(bases).size === 1 ? bases[0] : undefined;
}

export class Sources {
  readonly all: Source[];
  readonly #base: string | undefined;
  readonly #byName: Map<string, Source[]>;
  readonly #byIdentifier: Map<string, Source[]>;
  readonly #contained = new Map<Source, Map<string, Source[]>>();

  constructor(copies: Copy[], base?: string) {
    this.all = sourcesOf(copies);
    this.#base = base?.replace(/\/+$/, '') ?? evidentBase(this.all);
    this.#byName = grouped(this.all, ({ name, identity }) => [name, identity]);
    this.#byIdentifier = grouped(this.all, (source) => identifiersOf(source).map(identifierKey));
  }

  /** What a caller means by `Type/id`, a `fullUrl`, or with a type, a bare id or `system|value`. */
  named(name: string, type?: string): Source[] {
    const [system, value] = name.split('|');
    if (type && value) return this.resolve({ type, identifier: { system, value } });
    return this.resolve({ reference: type && isId(name) ? `${type}/${name}` : name });
  }

  /** Everything that a reference may name. Where there are several, those in its own Bundle come before the rest. */
  resolve(link: Reference, from?: Source): Source[] {
    const found = this.#candidates(link, from);
    if (found.length < 2 || !from) return found;
    const beside = found.filter(({ bundles }) => [...from.bundles].some((bundle) => bundles.has(bundle)));
    return beside.length > 0 ? beside : found;
  }

  /** Every resource, of any type, with the identifier that a reference gives. */
  identifiedBy(link: Reference): Source[] {
    const { identifier } = logicalPartsOf(link);
    return (identifier && this.#byIdentifier.get(identifierKey(identifier))) ?? [];
  }

  #candidates(link: Reference, from?: Source): Source[] {
    const { reference } = link;
    if (typeof reference !== 'string' || reference.includes('?')) {
      const { type = reference ? '' : 'Patient' } = logicalPartsOf(link);
      return this.identifiedBy(link).filter(({ resource }) => resource.resourceType === type);
    }
    if (reference.startsWith('#')) return from ? this.#within(from.container ?? from, reference) : [];
    const { base, typeAndId } = partsOf(reference);
    const exact = this.#byName.get(withoutVersion(reference));
    if (!typeAndId || (base && exact)) return exact ?? [];
    const sameId = this.#byName.get(typeAndId) ?? [];
    const server = base ?? from?.base;
    if (!server) return sameId;
    const there = sameId.filter((each) => each.base === server);
    if (there.length > 0 || (server !== from?.base && server !== this.#base)) return there;
    return sameId.filter((each) => !each.base);
  }

  #within(container: Source, reference: string): Source[] {
    if (reference === '#') return [container];
    if (!this.#contained.has(container)) {
      const resources = container.misshapen ? [] : ((container.resource as DomainResource).contained ?? []);
      const sources = (resources as FhirResource[]).map((resource): Source => {
        const name = `${container.name}#${resource.id}`;
        return { ...container, resource, container, name, identity: name, notes: [] };
      });
      this.#contained.set(
        container,
        grouped(sources, ({ resource }) => [`#${resource.id}`]),
      );
    }
    return this.#contained.get(container)?.get(reference) ?? [];
  }
}
