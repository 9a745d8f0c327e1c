import type { CompiledRules } from '../validation/schema/compiled-rules.ts';
import { Definitions, reasonFor } from './definitions.ts';
import { profileHintsOf } from './discriminators.ts';
import { PackageIndex } from './package-index.ts';
import type { FhirPackage } from './packages.ts';
import { completeSchema } from './slices.ts';
import { compileUnits } from './units.ts';

export interface CompileOptions {
  /** When false, a rule that is not understood gets a stand-in that reports it as not checked. */
  isStrict?: boolean;
  /** The rules of the first packages, to save compiling those again. The later ones must not change any of them. */
  earlier?: CompiledRules;
}

/** Compiles every definition in the packages. By default, a rule that it does not understand throws a `CompileError`. */
export function compileRules(
  packages: FhirPackage[],
  { isStrict = true, earlier }: CompileOptions = {},
): CompiledRules {
  const packageIndex = new PackageIndex(packages);
  const definitions = new Definitions(packageIndex, isStrict);
  if (earlier) continueFrom(earlier, packageIndex, definitions);
  const isNew = (key: string): boolean => !earlier || !Object.hasOwn(earlier.definitions, key);
  for (const key of [...packageIndex.structures.keys()].filter(isNew)) definitions.get(key);

  // Discriminators can depend on other profiles, so they are resolved after every definition is compiled.
  for (const [key, definition] of definitions.compiled) {
    if (!isNew(key)) continue;
    completeSchema(definition, key, definitions);
    definition.profileHints = key === definition.type ? undefined : profileHintsOf(definition, definitions);
  }
  for (const { type, profile } of packageIndex.globals) imposeGlobal(type, profile, definitions);
  return {
    packages: versionsByName(packages),
    canonicals: JSON.stringify([...new Set(packages.flatMap(({ canonicals = [] }) => canonicals))]),
    scopes: Object.fromEntries(packages.flatMap(({ id, scope }) => (scope ? [[id, JSON.stringify(scope)]] : []))),
    definitions: { ...asJson(definitions.compiled), ...earlier?.definitions },
    invariants: asJson(definitions.invariants.rules),
    valueSets: asJson(definitions.terminology.valueSets),
    codeSystems: asJson(definitions.terminology.codeSystems()),
    units: JSON.stringify(compileUnits()),
  };
}

function versionsByName(packages: FhirPackage[]): Record<string, string> {
  const versions = new Map<string, string[]>();
  for (const id of packages.flatMap(({ id }) => (id ? id.split(', ') : []))) {
    const [name = '', version = ''] = id.split('#');
    versions.set(name, [version, ...(versions.get(name) ?? []).filter((each) => each !== version)]);
  }
  return Object.fromEntries([...versions].map(([name, held]) => [name, held.join(', ')]));
}

function continueFrom(earlier: CompiledRules, packageIndex: PackageIndex, definitions: Definitions): void {
  // The earlier invariants keep their ids, so new ones get others.
  for (const [id, rule] of Object.entries(earlier.invariants)) definitions.invariants.rules.set(id, JSON.parse(rule));
  // A later package may hold a value set, or a code system of one, that the earlier ones lacked.
  for (const key of Object.keys(earlier.valueSets)) definitions.terminology.add(key);
  // A snapshot repeats R4's invariants, which are recognised only if R4's own came first.
  for (const { type, kind } of packageIndex.baseTypes) if (kind !== 'resource') definitions.get(type);
  definitions.get('DomainResource');
}

/** A guide's global profile applies to every resource of its type, whatever other profile that is checked against. */
function imposeGlobal(type: string, profile: string, definitions: Definitions): void {
  const plain = definitions.compiled.get(type);
  try {
    const key = definitions.require(profile);
    if (definitions.typeOf(key) !== type) throw new Error(`it is not a profile of ${type}`);
    for (const [other, definition] of definitions.compiled) {
      if (definition.type !== type || definitions.derivesFrom(other, key)) continue;
      definition.imposes = [...new Set([...(definition.imposes ?? []), key])];
    }
  } catch (cause) {
    const standIn = definitions.standIn(`the global profile for ${type}: ${reasonFor(cause)}`, profile);
    if (plain) plain.invariants = [...(plain.invariants ?? []), standIn];
  }
}

function asJson(table: Map<string, unknown>): Record<string, string> {
  return Object.fromEntries([...table].map(([key, value]) => [key, JSON.stringify(value)]));
}
