import type { StructureDefinition, ValueSet } from 'fhir/r4';
import { isVersion, withoutVersion } from '../validation/schema/compiled-rules.ts';
import { either } from '../validation/wording.ts';
import type { Conformance, FhirPackage } from './packages.ts';
import { CUMULATIVE, type Guides } from './read-guides.ts';
import { type Resolution, withReferencesResolved } from './references.ts';

/** One version of a StructureDefinition or a ValueSet. */
interface Held {
  resource: StructureDefinition | ValueSet;
  from: FhirPackage;
  /** The URL alone for one version of each canonical, and `url|version` for the others. */
  key: string;
}

function isVersioned(resource: Conformance): resource is Held['resource'] {
  return resource.resourceType === 'StructureDefinition' || resource.resourceType === 'ValueSet';
}

/** Every version of each canonical that the built-in packages and the guides hold, in the order of loading. */
class Versions {
  readonly byUrl = new Map<string, Held[]>();
  /** The versions that a definition names and that no package holds. */
  readonly missing = new Set<string>();
  readonly #builtIn: FhirPackage[];
  readonly #guides: Guides;

  constructor(guides: Guides, builtIn: FhirPackage[]) {
    this.#builtIn = builtIn;
    this.#guides = guides;
    for (const from of [...builtIn, ...guides.packages]) {
      for (const resource of from.resources.filter(isVersioned)) {
        const key = resource.url ?? '';
        const url = withoutVersion(key);
        this.byUrl.set(url, [...(this.byUrl.get(url) ?? []), { resource, from, key }]);
      }
    }
    for (const [url, held] of this.byUrl) if (held.length > 1) this.#giveKeys(url, held);
  }

  /**
   * A built-in definition keeps the plain URL, so the built-in profiles keep the versions that they were written for.
   * What has the same version as another, or none, replaces it. So does a value set outside any package.
   */
  #giveKeys(url: string, held: Held[]): void {
    const isBuiltIn = ({ from }: Held): boolean => this.#builtIn.includes(from);
    const plain =
      held.findLast(({ from, resource }) => from.id === '' && resource.resourceType === 'ValueSet') ??
      held.findLast((each) => isBuiltIn(each) && each.key === url) ??
      this.latest(held);
    for (const each of held) {
      const { version } = each.resource;
      const isOther = version && plain.resource.version && version !== plain.resource.version;
      if (isOther && !isBuiltIn(each)) each.key = `${url}|${version}`;
    }
  }

  /** What a URL means where nothing chooses a version. */
  latest(held: Held[]): Held {
    return held.findLast(({ from }) => !this.#guides.older.has(from)) ?? (held.at(-1) as Held);
  }

  /** The package, then those that it depends on, nearest first. A built-in one brings the rest of those. */
  reachOf(from: FhirPackage): FhirPackage[] {
    const reach = new Set(from.id === '' ? this.#guides.uses.get(from) : [from]);
    for (const each of reach) for (const used of this.#guides.uses.get(each) ?? []) reach.add(used);
    return this.#builtIn.some((each) => reach.has(each)) ? [...reach, ...this.#builtIn.toReversed()] : [...reach];
  }

  nearest(held: Held[], reach: FhirPackage[]): Held {
    const holder = reach.find((each) => held.some(({ from }) => from === each));
    return held.findLast(({ from }) => from === holder) ?? this.latest(held);
  }

  resolve(canonical: string, reach: FhirPackage[]): Resolution {
    const [url = '', wanted] = canonical.split('|');
    const held = this.byUrl.get(url);
    if (!held) return { key: canonical };
    const pinned =
      wanted &&
      (held.findLast(({ resource }) => resource.version === wanted) ??
        held.findLast(({ resource: { version } }) => !version || isVersion(version, wanted)));
    // The built-in value sets are told apart by their versions later, so a pin to one stays as it is.
    if (pinned) return { key: pinned.key === url ? canonical : pinned.key };
    const { key, resource, from } = this.nearest(held, reach);
    if (!wanted) return { key };
    this.missing.add(canonical);
    if (CUMULATIVE.some((name) => from.id.startsWith(`${name}#`))) return { key };
    return { key, caveat: `it names ${canonical}, which is not loaded, so version ${resource.version} is used` };
  }
}

/**
 * Lets several versions of a canonical be compiled together. Each further version gets `url|version` as its URL, and each
 * reference in a guide is rewritten to name the version that the guide means.
 */
export function withVersionsResolved(guides: Guides, builtIn: FhirPackage[]): Pick<Guides, 'packages' | 'warnings'> {
  const versions = new Versions(guides, builtIn);
  const contested = [...versions.byUrl].filter(([url, held]) => held.some(({ key }) => key !== url));
  const keys = new Map<Conformance, string>(
    contested.flatMap(([, held]) => held.map(({ resource, key }) => [resource, key] as const)),
  );
  const scopeOf = (reach: FhirPackage[]): Record<string, string> =>
    Object.fromEntries(
      contested.flatMap(([url, held]) => {
        const { key, resource } = versions.nearest(held, reach);
        return key !== url && resource.resourceType === 'StructureDefinition' && resource.kind !== 'logical'
          ? [[url, key]]
          : [];
      }),
    );

  const packages = guides.packages.map((from): FhirPackage => {
    const reach = versions.reachOf(from);
    const resources = from.resources.map((resource) => ({
      ...withReferencesResolved(resource, (canonical) => versions.resolve(canonical, reach)),
      ...(keys.has(resource) && { url: keys.get(resource) }),
    }));
    return { ...from, resources, scope: scopeOf(reach) };
  });
  // The scope with no id is that of loose files, and of a URL that the caller gives.
  packages.push({ id: '', resources: [], scope: scopeOf([]) });

  const warnings = besideBuiltIn(contested, guides, builtIn);
  if (versions.missing.size > 0) {
    warnings.push(`No package holds ${either([...versions.missing])}. Another version is used in its place.`);
  }
  return { packages, warnings };
}

/** Says of each guide that has other versions of built-in definitions where those apply. */
function besideBuiltIn(contested: [string, Held[]][], { packages, older }: Guides, builtIn: FhirPackage[]): string[] {
  const others = contested
    .filter(([, held]) => held.some(({ from }) => builtIn.includes(from)))
    .flatMap(([url, held]) => held.filter(({ key }) => key !== url));
  return packages.flatMap((guide) => {
    const own = others.filter(({ from }) => from === guide);
    if (own.length === 0) return [];
    const where = older.has(guide) ? 'only where a guide names it' : 'elsewhere';
    const name = guide.id || own[0]?.key;
    return `${name} is another version of what is built in. The built-in profiles keep the version that they name, and this one is used ${where}.`;
  });
}
