import { VERSION } from '../../common/version.ts';
import type { CompiledRules, InvariantRule } from './schema/compiled-rules.ts';

/** The rules of further guides, as plain JSON: what they add to the built-in rules, and what they replace there. */
export interface GuideRules {
  /** Names the built-in rules that these were compiled against. They work with no others. */
  builtOn: string;
  changes: object;
}

/**
 * The key of the invariant that stands in for a rule which could not be compiled. It always fails with a warning, so it
 * is reported wherever that rule would have applied. Its `human` says which rule, and why.
 */
export const UNCOMPILED = 'rule-not-checked';

/**
 * Begins the id of a stand-in for a rule that is applied as far as it can be: one that is `null`, or that names a
 * version which is not loaded. It is reported like any other, but does not keep a gateway from starting.
 */
export const CAVEAT = 'caveat';

/** The versions whose built-in rules have the same keys as these. Release 0.2.0 gave its version as 0.1.0. */
const COMPATIBLE_VERSIONS = ['0.1.0', '0.2.0', VERSION];

type Tables = Record<string, unknown>;

function isTable(value: unknown): value is Tables {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function nameOf({ definitions, invariants }: CompiledRules, version = VERSION): string {
  return `mhd-gateway ${version} (${Object.keys(definitions).length}.${Object.keys(invariants).length})`;
}

function difference(from: Tables, to: Tables): Tables {
  const changed = Object.entries(to).flatMap(([key, value]) => {
    const before = from[key];
    if (isTable(before) && isTable(value)) return [[key, difference(before, value)]];
    return before === value ? [] : [[key, value]];
  });
  const removed = Object.keys(from).filter((key) => !Object.hasOwn(to, key));
  return Object.fromEntries([...changed, ...removed.map((key) => [key, null])]);
}

function withChanges(from: Tables, changes: Tables): Tables {
  const changed = Object.entries({ ...from, ...changes }).filter(([, value]) => value !== null);
  return Object.fromEntries(
    changed.map(([key, value]) => {
      const before = from[key];
      return [key, isTable(before) && isTable(value) ? withChanges(before, value) : value];
    }),
  );
}

/** Keeps only what differs from the built-in rules, so that a Worker or a browser does not hold those twice. */
export function guideRulesOf(builtIn: CompiledRules, all: CompiledRules): GuideRules {
  return { builtOn: nameOf(builtIn), changes: difference({ ...builtIn }, { ...all }) };
}

/** Throws if the guide rules were not compiled against these built-in rules. */
export function withGuideRules(builtIn: CompiledRules, { builtOn, changes }: GuideRules): CompiledRules {
  if (typeof builtOn !== 'string' || !isTable(changes)) {
    throw new Error('The rules must be those that loadGuides() gives, or that "mhd-gateway compile" writes.');
  }
  if (!COMPATIBLE_VERSIONS.some((version) => builtOn === nameOf(builtIn, version))) {
    throw new Error(`The rules were compiled by ${builtOn}, but this is ${nameOf(builtIn)}. Compile them again.`);
  }
  return withChanges({ ...builtIn }, changes) as unknown as CompiledRules;
}

/** The key of a definition, and those of all the definitions and invariants that it relies on. */
export function reliedOnBy({ definitions, invariants }: CompiledRules, key: string): Set<string> {
  const reached = new Set([key]);
  // A rule names another by its key, and a Set visits what is added to it during the loop.
  for (const name of reached) {
    const table = [definitions, invariants].find((each) => Object.hasOwn(each, name));
    for (const [, text = ''] of table?.[name]?.matchAll(/"((?:[^"\\]|\\.)*)"/g) ?? []) reached.add(text);
  }
  return reached;
}

/** What the stand-ins of one kind say: all of them, or those of one definition and of everything that it relies on. */
export function standInsOf(rules: CompiledRules, kind: typeof UNCOMPILED | typeof CAVEAT, key?: string): string[] {
  const ids = Object.keys(rules.invariants).filter((id) => id.startsWith(`${kind}#`));
  const reached = key === undefined || ids.length === 0 ? new Set(ids) : reliedOnBy(rules, key);
  return ids
    .filter((id) => reached.has(id))
    .map((id) => (JSON.parse(rules.invariants[id] as string) as InvariantRule).human);
}

/** A warning for each rule that has a stand-in. */
export function uncheckedRules(rules: CompiledRules): string[] {
  return [...standInsOf(rules, UNCOMPILED), ...standInsOf(rules, CAVEAT)].map(
    (rule) => `A rule is not checked. ${rule}.`,
  );
}
