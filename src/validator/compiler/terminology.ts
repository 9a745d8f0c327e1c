import type { CodeSystem, CodeSystemConcept, ValueSet, ValueSetComposeInclude } from 'fhir/r4';
import { patternOf, whole } from '../validation/fhirpath/patterns.ts';
import { type CodeSystemRule, type ValueSetRule, withoutVersion } from '../validation/schema/compiled-rules.ts';
import type { PackageIndex } from './package-index.ts';

type Members = ValueSetRule['systems'][string];
type Filter = NonNullable<ValueSetComposeInclude['filter']>[number];

interface Concept {
  source: CodeSystemConcept;
  parents: Set<string>;
  displays: Set<string>;
}

/** The displays of larger code systems would more than double the size of the compiled terminology. */
const MOST_CODES_WITH_DISPLAYS = 100;

const UNKNOWN: ValueSetRule = { systems: {}, incomplete: true };

/** Expands the value sets that rules name, as far as the packages allow. */
export class TerminologyTable {
  readonly valueSets = new Map<string, ValueSetRule>();
  readonly #packageIndex: PackageIndex;

  constructor(packageIndex: PackageIndex) {
    this.#packageIndex = packageIndex;
  }

  /** Gives the key of the value set's rule. It has a version only where that is not the latest. */
  add(canonical: string): string {
    const url = withoutVersion(canonical);
    const key = this.#packageIndex.valueSet(canonical) === this.#packageIndex.valueSet(url) ? url : canonical;
    if (!this.valueSets.has(key)) this.valueSets.set(key, this.#expand(key, []));
    return key;
  }

  /** Every code system that a package holds in full. */
  codeSystems(): Map<string, CodeSystemRule> {
    const rules = new Map<string, CodeSystemRule>();
    for (const [url, versions] of this.#packageIndex.codeSystems) {
      const concepts = this.#concepts(url);
      const ignoresCase = versions.at(-1)?.caseSensitive === false || undefined;
      if (!concepts) continue;
      const displays =
        concepts.size > MOST_CODES_WITH_DISPLAYS ? undefined : [...concepts.values()].map((each) => [...each.displays]);
      rules.set(url, { codes: [...concepts.keys()], ignoresCase, version: versions.at(-1)?.version, displays });
    }
    return rules;
  }

  #expand(canonical: string, within: ValueSet[]): ValueSetRule {
    const valueSet = this.#packageIndex.valueSet(canonical);
    if (!valueSet?.compose) return UNKNOWN;
    if (within.includes(valueSet)) throw new Error(`the value set ${canonical} includes itself`);
    const select = (part: ValueSetComposeInclude): ValueSetRule => this.#select(part, [...within, valueSet]);
    const included = valueSet.compose.include.map(select).reduce(unite, { systems: {} });
    return (valueSet.compose.exclude ?? []).map(select).reduce((all, out) => this.#narrow(all, out, false), included);
  }

  #select(part: ValueSetComposeInclude, within: ValueSet[]): ValueSetRule {
    const sets = (part.valueSet ?? []).map((canonical) => this.#expand(canonical, within));
    if (part.system) sets.unshift({ systems: { [part.system]: this.#members(part.system, part) } });
    return sets.reduce((all, other) => this.#narrow(all, other, true));
  }

  #members(system: string, { concept, filter }: ValueSetComposeInclude): Members {
    if (concept) return concept.map(({ code }) => code);
    if (!filter) return 'all';
    const concepts = this.#concepts(system);
    if (!concepts) return 'some';
    return [...concepts.keys()].filter((code) => filter.every((each) => passes(code, each, concepts)));
  }

  /** Keeps the codes of `from` that are in `other`, or those that are not. */
  #narrow(from: ValueSetRule, other: ValueSetRule, keepShared: boolean): ValueSetRule {
    const systems: ValueSetRule['systems'] = {};
    for (const [system, members] of Object.entries(from.systems)) {
      const theirs = other.incomplete ? 'some' : (other.systems[system] ?? []);
      const ours = members === 'all' ? [...(this.#concepts(system)?.keys() ?? [])] : members;
      if (theirs === 'all') systems[system] = keepShared ? members : [];
      else if (theirs.length === 0) systems[system] = keepShared ? [] : members;
      else if (theirs === 'some' || ours === 'some' || (members === 'all' && ours.length === 0))
        systems[system] = 'some';
      else systems[system] = ours.filter((code) => theirs.includes(code) === keepShared);
    }
    return { systems, incomplete: from.incomplete };
  }

  /** The codes of every version together, as an instance does not say which version it was written against. */
  #concepts(system: string): Map<string, Concept> | undefined {
    const versions = this.#packageIndex.codeSystems.get(system) ?? [];
    if (!isComplete(versions.at(-1))) return undefined;
    const concepts = new Map<string, Concept>();
    const add = (source: CodeSystemConcept, parent?: string): void => {
      const stated = source.property?.filter(({ code }) => code === 'subsumedBy' || code === 'parent') ?? [];
      const parents = [...(concepts.get(source.code)?.parents ?? []), parent, ...stated.map((each) => each.valueCode)];
      const displays = new Set([...displaysOf(source), ...(concepts.get(source.code)?.displays ?? [])]);
      concepts.set(source.code, { source, parents: new Set(parents.filter((each) => each !== undefined)), displays });
      for (const child of source.concept ?? []) add(child, source.code);
    };
    for (const source of versions.filter(isComplete).flatMap((each) => each.concept ?? [])) add(source);
    for (const [parent, { source }] of concepts) {
      for (const { code, valueCode = '' } of source.property ?? []) {
        if (code === 'child') concepts.get(valueCode)?.parents.add(parent);
      }
    }
    return concepts;
  }
}

function displaysOf({ display, designation = [] }: CodeSystemConcept): string[] {
  const english = designation.filter(
    ({ language = 'en', use }) => language.startsWith('en') && use?.code !== 'definition',
  );
  return display ? [display, ...english.map(({ value }) => value)] : [];
}

function isComplete(system: CodeSystem | undefined): boolean {
  return system?.content === 'complete' && !!system.concept;
}

function unite(first: ValueSetRule, second: ValueSetRule): ValueSetRule {
  const systems = { ...first.systems };
  for (const [system, added] of Object.entries(second.systems)) {
    const known = systems[system] ?? [];
    if (Array.isArray(known) && Array.isArray(added)) systems[system] = [...new Set([...known, ...added])];
    else systems[system] = known === 'all' || added === 'all' ? 'all' : 'some';
  }
  return { systems, incomplete: first.incomplete ?? second.incomplete };
}

function passes(code: string, { property, op, value }: Filter, concepts: Map<string, Concept>): boolean {
  const selfAndAncestors = (start: string): Set<string> => {
    const found = new Set([start]);
    for (const each of found) for (const parent of concepts.get(each)?.parents ?? []) found.add(parent);
    return found;
  };
  const stated = concepts.get(code)?.source.property?.filter((each) => each.code === property) ?? [];
  const values =
    property === 'concept' || property === 'code'
      ? [code]
      : stated.map((each) =>
          String(
            each.valueCode ?? each.valueString ?? each.valueBoolean ?? each.valueInteger ?? each.valueCoding?.code,
          ),
        );
  const tests: Record<string, () => boolean> = {
    'is-a': () => selfAndAncestors(code).has(value),
    'is-not-a': () => !selfAndAncestors(code).has(value),
    'descendent-of': () => code !== value && selfAndAncestors(code).has(value),
    generalizes: () => selfAndAncestors(value).has(code),
    '=': () => values.includes(value),
    in: () => values.some((each) => value.split(',').includes(each)),
    'not-in': () => !values.some((each) => value.split(',').includes(each)),
    regex: () => values.some((each) => patternOf(whole(value)).test(each)),
    exists: () => values.length > 0 === (value === 'true'),
  };
  const test = tests[op];
  if (!test) throw new Error(`the value set filter ${op} is not understood`);
  return test();
}
