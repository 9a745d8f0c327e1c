import type { ElementDefinition, ElementDefinitionConstraint, ImplementationGuide, StructureDefinition } from 'fhir/r4';
import { typeInfoOf } from '../../fhir/element-model.ts';
import { parseResource } from '../../fhir/parse.ts';
import { canonicalOf, definitionKey } from '../validation/schema/compiled-rules.ts';
import { digestOf, type Reading } from './guide-files.ts';
import { malformedIn, wellFormed } from './malformed.ts';
import { cacheFolder, compareVersions, findPackage, satisfies } from './package-cache.ts';
import { isBaseType } from './package-index.ts';
import { type Conformance, type FhirPackage, readPackage } from './packages.ts';
import { withStandIn } from './salvage.ts';

export interface Guides {
  /** Each after those that it depends on. */
  packages: FhirPackage[];
  /** The packages, built-in ones too, that each of these names as its dependencies. */
  uses: Map<FhirPackage, FhirPackage[]>;
  /** The dependencies that are older than a built-in version. They serve only the guides that name them. */
  older: Set<FhirPackage>;
  /** What is missing or was left out, one sentence each. */
  warnings: string[];
  /** All that the result depends on, besides the built-in packages. */
  readings: Reading[];
}

/** The built-in package that has the content of another. */
const BUILT_IN_AS: Record<string, string> = {
  'hl7.fhir.r4.core': 'hl7.fhir.r4.examples',
  'hl7.fhir.core': 'hl7.fhir.r4.examples',
  'hl7.fhir.r4.expansions': 'hl7.fhir.r4.examples',
  'hl7.terminology': 'hl7.terminology.r4',
  'hl7.fhir.uv.extensions': 'hl7.fhir.uv.extensions.r4',
};
/** Nearly every guide depends on some version of these, and later versions keep what earlier ones define. */
export const CUMULATIVE = ['hl7.fhir.r4.examples', 'hl7.terminology.r4', 'hl7.fhir.uv.extensions.r4'];
const ELEMENT_PATH = /^StructureDefinition\.(differential|snapshot)\.element\[(\d+)\]/;

/** Reads the guides that a user names, and the packages that they depend on. Throws `GuideError`. */
export function readGuides(sources: string[], builtIn: FhirPackage[]): Guides {
  const builtInVersions = new Map(builtIn.flatMap(({ id }) => id.split(', ')).map(nameAndVersion));
  const builtInUrls = new Set(builtIn.flatMap(({ resources }) => resources.map(({ url }) => url)));
  const readings: Reading[] = [];
  const read = (source: string, wanted: Reading['wanted']): FhirPackage =>
    readPackage(source, readXml, (files, isDeep) => readings.push({ wanted, isDeep, digest: digestOf(files) }));
  const named = sources.map(read);
  const dependencies: FhirPackage[] = [];
  const uses = new Map<FhirPackage, FhirPackage[]>();
  const older = new Set<FhirPackage>();
  const warnings = new Set<string>();

  /** The package that serves as a dependency, which is read if it has not been. */
  function dependencyOf(dependent: FhirPackage, name: string, version: string): FhirPackage | undefined {
    const isNamesake = ({ id }: FhirPackage): boolean => nameAndVersion(id)[0] === name;
    const loaded = [...named, ...uses.keys()].find(
      (each) => isNamesake(each) && satisfies(nameAndVersion(each.id)[1], version),
    );
    if (loaded) return loaded;
    const builtInName = BUILT_IN_AS[name] ?? name;
    const held = builtInVersions.get(builtInName);
    const heldPackage = builtIn.findLast(({ id }) => id.split(', ').includes(`${builtInName}#${held}`));
    const isNewer = held !== undefined && compareVersions(version, held) > 0;
    if (CUMULATIVE.includes(builtInName) && !(isNewer && name === builtInName)) return undefined;
    if (held === version) return heldPackage;

    const folder = findPackage(name, version);
    if (!folder) {
      readings.push({ wanted: [name, version] });
      const other = named.findLast(isNamesake);
      const fallback = held ? `The built-in version ${held} is used.` : 'Rules that need it are not checked.';
      const needs = `${dependent.id || 'A guide'} depends on ${name}#${version}`;
      warnings.add(`${needs}, which is not in ${cacheFolder()}. ${other ? `${other.id} is used.` : fallback}`);
      return other ?? heldPackage;
    }
    const found = read(folder, [name, version]);
    addDependenciesOf(found);
    if (held !== undefined && !isNewer) older.add(found);
    // The last version of a code system says whether it is complete, and an older one must not decide that.
    const isSuperseded = ({ resourceType, url }: Conformance): boolean =>
      older.has(found) && resourceType === 'CodeSystem' && builtInUrls.has(url);
    found.resources = found.resources.filter((each) => !isGuide(each) && !isSuperseded(each));
    dependencies.push(found);
    return found;
  }

  function addDependenciesOf(dependent: FhirPackage): void {
    // Set first, so that a circle of dependencies ends.
    uses.set(dependent, []);
    const found = dependenciesOf(dependent).flatMap(([name, version]) => dependencyOf(dependent, name, version) ?? []);
    uses.set(dependent, found);
  }
  named.forEach(addDependenciesOf);

  const packages = [...dependencies, ...named];
  const leftOut: string[] = [];
  for (const each of packages) each.resources = each.resources.flatMap((resource) => usable(resource, leftOut) ?? []);
  return { packages, uses, older, readings, warnings: [...warnings, ...leftOut] };
}

function nameAndVersion(id: string): [name: string, version: string] {
  const [name = '', version = ''] = id.split('#');
  return [name, version];
}

function isGuide(resource: Conformance): resource is ImplementationGuide {
  return resource.resourceType === 'ImplementationGuide';
}

/** A folder that SUSHI wrote has no manifest, but its ImplementationGuide lists the same packages. */
function dependenciesOf({ dependencies, resources }: FhirPackage): [name: string, version: string][] {
  if (dependencies) return Object.entries(dependencies).map(([name, version]) => [name, String(version)]);
  const stated = resources.filter(isGuide).flatMap(({ dependsOn }) => dependsOn ?? []);
  return stated.flatMap(({ packageId, version = 'latest' }) => (packageId ? [[packageId, version]] : []));
}

/** What the XML reader drops from an element would be a rule lost in silence, so each such part leaves a stand-in. */
function readXml(text: string): unknown {
  if (!text.includes('http://hl7.org/fhir')) return undefined;
  const { resource, issues } = parseResource(text);
  const isDefinition = /<(\w+:)?(StructureDefinition|ValueSet|CodeSystem|ImplementationGuide)\b/.test(text);
  if (!resource && isDefinition) throw new Error(issues[0]?.details?.text);
  for (const { expression, details } of issues) {
    const [, list, index] = ELEMENT_PATH.exec(expression?.[0] ?? '') ?? [];
    const elements = list && (resource as StructureDefinition)[list as 'differential' | 'snapshot']?.element;
    const element = elements ? elements[Number(index)] : undefined;
    if (!element || details?.text?.includes('out of order')) continue;
    Object.assign(element, withStandIn(element, `${element.id ?? element.path}: ${details?.text?.replace(/\.$/, '')}`));
  }
  return resource;
}

/** The resource as the compiler can take it, or nothing. A guide may constrain R4's types, but cannot redefine them. */
function usable(resource: Conformance, warnings: string[]): Conformance | undefined {
  if (isGuide(resource)) return resource;
  const leftOut = (reason: string): undefined => {
    warnings.push(`The ${resource.resourceType} ${resource.url ?? resource.id ?? ''} is left out: ${reason}.`);
  };
  if (typeof resource.url !== 'string') return leftOut('it has no url');
  if (resource.resourceType !== 'StructureDefinition') {
    const malformed = malformedIn(resource, resource.resourceType).find(
      (name) => name === 'compose' || name === 'concept',
    );
    return malformed ? leftOut(`its ${malformed} is not valid FHIR JSON`) : resource;
  }
  if (resource.kind === 'logical') return undefined;
  const type = resource.type ?? (resource.differential ?? resource.snapshot)?.element?.[0]?.path?.split('.')[0];
  if (!typeInfoOf(type)) return leftOut(`${type} is not a type of FHIR R4`);
  if (isBaseType(resource) && resource.url === canonicalOf(type)) return undefined;
  const { differential, snapshot } = resource;
  const baseDefinition = resource.baseDefinition ?? canonicalOf(type);
  for (const name of ['baseDefinition', 'context', 'contextInvariant'] as const) {
    if (resource[name] === null) warnings.push(`A rule is not checked. ${resource.url}: its ${name} is null.`);
  }
  const elements = [differential?.element ?? [], snapshot?.element ?? []];
  if (!elements.every((list) => Array.isArray(list) && list.every((element) => typeof element?.path === 'string'))) {
    return leftOut('its elements must be a list, each with a path');
  }
  return {
    ...resource,
    type,
    derivation: 'constraint',
    baseDefinition,
    differential: differential && { element: differential.element && wellFormed(differential.element, type) },
    snapshot: snapshot && { element: snapshot.element && wellFormed(snapshot.element, type).map(withoutR4Invariants) },
  };
}

/** A snapshot repeats the invariants of R4's types, sometimes reworded. The built-in ones apply in any case. */
function withoutR4Invariants(element: ElementDefinition): ElementDefinition {
  const isOwn = ({ source = '' }: ElementDefinitionConstraint): boolean =>
    !typeInfoOf(definitionKey(source, (name) => typeInfoOf(name) !== undefined));
  return element.constraint ? { ...element, constraint: element.constraint.filter(isOwn) } : element;
}
