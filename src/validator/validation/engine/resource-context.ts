import { primitiveCheckFor } from '../checks/primitives.ts';
import { Member } from '../fhirpath/navigate.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { isAbsolute, RESTFUL } from '../urls.ts';
import { isObject, type JsonObject, type Node } from './node.ts';
import type { ValidationResult } from './result.ts';

/** Resolving a relative reference copies the base URL, so a very long base is not used. */
const LONGEST_BASE = 2048;

const containedMember = new Member('contained');
const entryMember = new Member('entry');
const resourceMember = new Member('resource');

/** One resource in the input: its location, the resources that it can refer to, and its validation results so far. */
export class ResourceContext {
  readonly node: Node;
  readonly resource: JsonObject;
  /** The resource that contains this one, or itself. */
  readonly root: ResourceContext;
  /** The Bundle in which it, or its container, is an entry. */
  readonly bundle: ResourceContext | undefined;
  readonly fullUrl: string | undefined;
  results: ValidationResult[] = [];
  /** The known profiles that its `meta.profile` names, once they have been read. */
  declaredProfiles: Profile[] | undefined;
  isReferenced = false;
  /** A later entry with the same `fullUrl`. */
  duplicateEntry: ResourceContext | undefined;
  /** The ids that a narrative can link to in this resource, once a link has needed them. */
  linkTargets: Set<string> | undefined;
  /** The elements walked so far whose id an earlier one has, by their JSON objects. */
  repeatedIds: Map<JsonObject, Node> | undefined;
  #elementsById: Map<unknown, JsonObject> | undefined;
  #nested: Map<unknown, ResourceContext> | undefined;
  #contained: Map<unknown, ResourceContext> | undefined;
  #entries: ResourceContext[] | undefined;
  #byUrl: Map<string | undefined, ResourceContext> | undefined;
  #byTypeAndId: Map<string, ResourceContext> | undefined;

  constructor(node: Node, outer?: ResourceContext) {
    const isContained = outer && node.name === 'contained';
    const entry = node.parent?.type === 'Bundle.entry' ? node.parent.children : undefined;
    this.node = node;
    this.resource = node.children ?? {};
    this.root = isContained ? outer.root : this;
    this.bundle = isContained ? outer.bundle : entry && outer;
    this.fullUrl = isContained ? outer.fullUrl : typeof entry?.fullUrl === 'string' ? entry.fullUrl : undefined;
  }

  /** The context of a resource directly inside this one. */
  nested(node: Node): ResourceContext {
    this.#nested ??= new Map();
    let resourceContext = this.#nested.get(node.value);
    if (!resourceContext) {
      resourceContext = new ResourceContext(node, this);
      this.#nested.set(node.value, resourceContext);
    }
    return resourceContext;
  }

  /** An element may be walked several times, so it is told from others by its JSON object. */
  noteElementId(node: Node, element: JsonObject): void {
    this.#elementsById ??= new Map();
    const first = this.#elementsById.get(element.id);
    if (!first) this.#elementsById.set(element.id, element);
    if (!first || first === element) return;
    this.repeatedIds ??= new Map();
    this.repeatedIds.set(element, node);
  }

  /** A resource that names no language takes its container's or its Bundle's, and otherwise counts as English. */
  get isInEnglish(): boolean {
    const language = this.resource.language ?? this.root.resource.language ?? this.bundle?.resource.language;
    return typeof language !== 'string' || /^en(-|$)/i.test(language);
  }

  /** For an entry of a document: whether its `fullUrl` is missing or malformed. */
  get isMisnamed(): boolean {
    if (this.fullUrl === undefined) return this.node.type !== 'OperationOutcome';
    return !isAbsolute(this.fullUrl) || primitiveCheckFor('uri')?.(this.fullUrl) !== undefined;
  }

  get versionId(): string | undefined {
    const { meta } = this.resource;
    return isObject(meta) && typeof meta.versionId === 'string' ? meta.versionId : undefined;
  }

  get contained(): Map<unknown, ResourceContext> {
    this.#contained ??= new Map(this.#read(containedMember, [this.node]).map((each) => [each.resource.id, each]));
    return this.#contained;
  }

  /** The resources of a Bundle's entries. */
  get entries(): ResourceContext[] {
    if (!this.#entries) {
      const entries: Node[] = [];
      entryMember.addValues(this.node, entries);
      this.#entries = this.#read(resourceMember, entries);
    }
    return this.#entries;
  }

  /** Resolves a reference as R4 2.36.4.1 says. Nothing is ever fetched. */
  resolve(reference: string): ResourceContext | undefined {
    if (reference.startsWith('#')) {
      if (reference === '#') return this.root === this ? undefined : this.root;
      return this.root.contained.get(reference.slice(1));
    }
    const url = this.bundle && this.absolute(reference);
    return (url === undefined ? undefined : this.bundle?.entryAt(url)) ?? this.#misnamedEntry(reference);
  }

  /**
   * Makes a reference absolute. Returns `undefined` if it is relative and the entry's `fullUrl` is not a RESTful URL.
   */
  absolute(reference: string): string | undefined {
    if (isAbsolute(reference)) return reference;
    const own =
      this.fullUrl?.startsWith('http') && this.fullUrl.length <= LONGEST_BASE ? RESTFUL.exec(this.fullUrl) : undefined;
    return own ? own.input.slice(0, own.index + 1) + reference : undefined;
  }

  entryAt(url: string): ResourceContext | undefined {
    if (!this.#byUrl) {
      this.#byUrl = new Map();
      for (const entry of this.entries.toReversed()) {
        const version = entry.versionId;
        entry.duplicateEntry = this.#byUrl.get(entry.fullUrl);
        this.#byUrl.set(entry.fullUrl, entry);
        if (version) this.#byUrl.set(`${entry.fullUrl}/_history/${version}`, entry);
      }
    }
    const exact = this.#byUrl.get(url);
    if (exact || !url.includes('/_history/')) return exact;
    const unversioned = this.#byUrl.get(url.slice(0, url.lastIndexOf('/_history/')));
    return unversioned?.versionId === undefined ? unversioned : undefined;
  }

  /** The entry that a reference which does not resolve was probably meant for. */
  suggestEntry(reference: string): ResourceContext | undefined {
    this.#byTypeAndId ??= new Map(
      this.entries.flatMap((entry): [string, ResourceContext][] => {
        const { id } = entry.resource;
        const names = [entry.fullUrl ?? '', ...(typeof id === 'string' ? [id, `${entry.node.type}/${id}`] : [])];
        return names.filter(Boolean).map((name) => [looseForm(name), entry]);
      }),
    );
    const lower = looseForm(reference);
    return this.#byTypeAndId.get(lower) ?? this.#byTypeAndId.get(lower.split('/').slice(-2).join('/'));
  }

  /**
   * The entry that a reference means, when that entry's `fullUrl` in a document is missing or malformed. The
   * entry has an error of its own, so the references to it are not blamed as well.
   */
  #misnamedEntry(reference: string): ResourceContext | undefined {
    const entry = this.bundle?.resource.type === 'document' ? this.bundle.suggestEntry(reference) : undefined;
    return entry?.isMisnamed ? entry : undefined;
  }

  #read(member: Member, parents: Node[]): ResourceContext[] {
    const nodes: Node[] = [];
    for (const parent of parents) member.addValues(parent, nodes);
    return nodes.filter((node) => isObject(node.value)).map((node) => this.nested(node));
  }
}

/** A URL without the differences that a producer may have got wrong: letter case, and how a UUID is written. */
function looseForm(url: string): string {
  return url.toLowerCase().replace(/^(urn:)?uuid:|-/g, '');
}
