import { isCountry, isLanguageTag } from './checks/iso-codes.ts';
import { UCUM, unitCheck } from './checks/ucum.ts';
import type { CodeSystemRule, CompiledRules, ValueSetRule } from './schema/compiled-rules.ts';

/** A code is valid, invalid, or (`undefined`) not checked. */
export type Verdict = boolean | undefined;

const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
/** A parameter's value may be an unquoted URL, because FHIR's own signature media types are written that way. */
const MEDIA_TYPE = new RegExp(`^${TOKEN}/${TOKEN}( *; *${TOKEN}=([^\\s;"]+|"[^"]*"))*$`);
const LONGEST_TAG = 1000;

/** Code systems that no package lists. R4 also allows `xml`, `json` and `ttl` as media types. */
const BUILT_IN = new Map<string, (code: string) => boolean>([
  ['urn:ietf:bcp:13', (code) => code.length < LONGEST_TAG && (MEDIA_TYPE.test(code) || /^(xml|json|ttl)$/.test(code))],
  ['urn:ietf:bcp:47', (code) => code.length < LONGEST_TAG && isLanguageTag(code)],
  ['urn:iso:std:iso:3166', isCountry],
]);

export interface CodeSystem {
  has(code: string): boolean;
  version?: string;
  /** The code's displays in English, where they are held. */
  displaysOf?(code: string): string[] | undefined;
}

type Members = Set<string> | 'all' | 'some';

interface ValueSet {
  systems: Map<string, Members>;
  incomplete: boolean;
}

const UNKNOWN: ValueSet = { systems: new Map(), incomplete: true };

export class Terminology {
  readonly #rules: CompiledRules;
  /** Those that have been needed so far. */
  readonly #codeSystems = new Map<string, CodeSystem>();
  readonly #valueSets = new Map<string, ValueSet>();
  /** Most codes are of systems that are not held, and a Set says so sooner than the rules' table does. */
  #held: Set<string> | undefined;

  constructor(rules: CompiledRules) {
    this.#rules = rules;

    for (const [system, has] of BUILT_IN) this.#codeSystems.set(system, { has });
    this.#codeSystems.set(UCUM, { has: unitCheck(rules.units) });
  }

  /** Finds a code system whose codes can all be checked offline. */
  codeSystem(system: string): CodeSystem | undefined {
    let codeSystem = this.#codeSystems.get(system);
    this.#held ??= new Set(Object.keys(this.#rules.codeSystems));
    if (!codeSystem && this.#held.has(system)) {
      const { codes, ignoresCase, version, displays }: CodeSystemRule = JSON.parse(
        this.#rules.codeSystems[system] as string,
      );
      const keyOf = (code: string): string => (ignoresCase ? code.toLowerCase() : code);
      const known = new Map(codes.map((code, index) => [keyOf(code), displays?.[index]]));
      codeSystem = { has: (code) => known.has(keyOf(code)), version, displaysOf: (code) => known.get(keyOf(code)) };
      this.#codeSystems.set(system, codeSystem);
    }
    return codeSystem;
  }

  inSystem(system: string, code: string): Verdict {
    return this.codeSystem(system)?.has(code);
  }

  isValueSet(url: string): boolean {
    return Object.hasOwn(this.#rules.valueSets, url);
  }

  inValueSet(key: string, system: string, code: string): Verdict {
    const { systems, incomplete } = this.#valueSet(key);
    const verdict = this.#isMember(systems.get(system), system, code);
    return verdict === false && incomplete ? undefined : verdict;
  }

  /** For a bare `code`, whose system is implied by the value set. */
  inAnySystemOf(key: string, code: string): Verdict {
    const { systems, incomplete } = this.#valueSet(key);
    let verdict: Verdict = incomplete ? undefined : false;
    for (const system of systems.keys()) {
      const found = this.#isMember(systems.get(system), system, code);
      if (found) return true;
      if (found === undefined) verdict = undefined;
    }
    return verdict;
  }

  /** The value set's systems, each with its codes where they can be listed. */
  contents(key: string): { system: string; codes?: string[] }[] {
    return [...this.#valueSet(key).systems].map(([system, members]) => {
      if (typeof members !== 'string') return { system, codes: [...members] };
      const whole = members === 'all' && !BUILT_IN.has(system) && system !== UCUM && this.#rules.codeSystems[system];
      return { system, codes: whole ? (JSON.parse(whole) as CodeSystemRule).codes : undefined };
    });
  }

  #isMember(members: Members | undefined, system: string, code: string): Verdict {
    return members === 'all' ? this.inSystem(system, code) : members === 'some' ? undefined : !!members?.has(code);
  }

  #valueSet(key: string): ValueSet {
    let valueSet = this.#valueSets.get(key);
    if (!valueSet) {
      if (!Object.hasOwn(this.#rules.valueSets, key)) return UNKNOWN;
      const { systems, incomplete = false }: ValueSetRule = JSON.parse(this.#rules.valueSets[key] as string);
      valueSet = { systems: new Map(), incomplete };
      for (const [system, members] of Object.entries(systems)) {
        valueSet.systems.set(system, Array.isArray(members) ? new Set(members) : members);
      }
      this.#valueSets.set(key, valueSet);
    }
    return valueSet;
  }
}
