import type { CodeSystem, ImplementationGuideGlobal, StructureDefinition, ValueSet } from 'fhir/r4';
import { definitionKey, withoutVersion } from '../validation/schema/compiled-rules.ts';
import type { FhirPackage } from './packages.ts';

/**
 * The packages' resources by canonical URL. Where two have the same URL, the later package's is used. A further version
 * that is to be kept comes with `url|version` as its URL.
 */
export class PackageIndex {
  /** By definition key. Logical models describe no instances, so they are left out. */
  readonly structures = new Map<string, StructureDefinition>();
  /** Every version, oldest package first. */
  readonly codeSystems = new Map<string, CodeSystem[]>();
  /** The profiles that guides require of every resource of a type. */
  readonly globals: ImplementationGuideGlobal[] = [];
  /** The id of the loaded package that each definition is from, by key. */
  readonly scopes = new Map<string, string>();
  readonly #valueSets = new Map<string, ValueSet[]>();

  constructor(packages: FhirPackage[]) {
    for (const resource of packages.flatMap((each) => each.resources)) {
      if (resource.resourceType === 'ImplementationGuide') this.globals.push(...(resource.global ?? []));
      else if (!resource.url) continue;
      else if (resource.resourceType === 'ValueSet') append(this.#valueSets, resource.url, resource);
      else if (resource.resourceType === 'CodeSystem') append(this.codeSystems, resource.url, resource);
      else if (resource.kind !== 'logical') {
        this.structures.set(isBaseType(resource) ? resource.type : resource.url, resource);
      }
    }
    for (const { id, resources } of packages.filter(({ scope }) => scope)) {
      for (const { url = '' } of resources) if (this.structures.has(url)) this.scopes.set(url, id);
    }
  }

  keyOf(canonical: string): string {
    if (this.structures.has(canonical)) return canonical;
    return definitionKey(canonical, (name) => this.structures.has(name));
  }

  /** The version that the canonical names if a package has it, and otherwise the latest. */
  valueSet(canonical: string): ValueSet | undefined {
    const versions = this.#valueSets.get(canonical) ?? this.#valueSets.get(withoutVersion(canonical));
    return versions?.findLast((each) => `${each.url}|${each.version}` === canonical) ?? versions?.at(-1);
  }

  get baseTypes(): StructureDefinition[] {
    return [...this.structures.values()].filter(isBaseType);
  }
}

export function isBaseType(definition: StructureDefinition): boolean {
  return definition.derivation === 'specialization' || !definition.baseDefinition;
}

function append<T>(map: Map<string, T[]>, key: string, value: T): void {
  map.set(key, [...(map.get(key) ?? []), value]);
}
