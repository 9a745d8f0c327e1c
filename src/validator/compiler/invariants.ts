import type { ElementDefinitionConstraint } from 'fhir/r4';
import { hasInlineFlags } from '../validation/fhirpath/patterns.ts';
import { PRIMITIVE_TYPES } from '../validation/fhirpath/values.ts';
import type { Expression, InvariantRule } from '../validation/schema/compiled-rules.ts';
import { parseFhirPath, withLenientTypes } from './fhirpath.ts';
import { R4_ERRATA, R4_PASSES_WHEN_EMPTY } from './r4-errata.ts';

const BEST_PRACTICE = 'http://hl7.org/fhir/StructureDefinition/elementdefinition-bestpractice';

/** R4 invariants that the engine checks as it walks, in linear time and with a more exact message. */
const BUILT_IN = ['ele-1', 'ref-1', 'dom-3', 'txt-1', 'txt-2'];

/** Collects each distinct invariant once, parsed. */
export class InvariantTable {
  readonly rules = new Map<string, InvariantRule>();
  /** The built-in invariants, by expression, because a guide may reuse one of their keys for a different rule. */
  readonly #builtIn = new Set<string | undefined>();
  readonly #ids = new Map<string, string>();

  /** Returns the invariant's id, or `undefined` for one that is built in or is only best practice. */
  add(constraint: ElementDefinitionConstraint, isFromR4: boolean): string | undefined {
    const { key, severity, human, expression } = constraint;
    const isBestPractice = constraint.extension?.some(({ url, valueBoolean }) => url === BEST_PRACTICE && valueBoolean);
    if (isFromR4 && BUILT_IN.includes(key)) this.#builtIn.add(expression);
    if (isBestPractice || this.#builtIn.has(expression)) return undefined;
    if (!expression) throw new Error(`invariant ${key} has no FHIRPath expression`);

    // A profile that repeats an inherited invariant gets the inherited one, with its corrections.
    const identity = JSON.stringify([key, severity, expression]);
    const known = this.#ids.get(identity);
    if (known) return known;

    const source = (isFromR4 && R4_ERRATA[key]) || expression;
    const id = this.rules.has(key) ? `${key}#${this.rules.size}` : key;
    const passesWhenEmpty = (isFromR4 && R4_PASSES_WHEN_EMPTY.test(key)) || undefined;
    const parsed = parseRule(key, withQuickLuhn(source));
    const isTolerant = isTolerantIn(parsed) || undefined;
    this.rules.set(id, { key, severity, human, source, expression: parsed, passesWhenEmpty, isTolerant });
    this.#ids.set(identity, id);
    return id;
  }
}

/** Publishing tolerates a breach of an invariant that has a pattern with flags, or a type name such as `String`. */
function isTolerantIn(part: unknown): boolean {
  if (typeof part === 'string') return hasInlineFlags(part) || PRIMITIVE_TYPES.has(part);
  return Array.isArray(part) && part.some(isTolerantIn);
}

export function parseRule(name: string, source: string): Expression {
  try {
    return withLenientTypes(parseFhirPath(source));
  } catch (cause) {
    throw new Error(`the FHIRPath of ${name} is not understood (${(cause as Error).message}): ${source}`);
  }
}

/** How AU Base spells out the Luhn check of a 16-digit identifier, without its white space. */
const LUHN = `((${Array.from({ length: 16 }, (_, place) => {
  const digit = `value.substring(${place},1).toInteger()`;
  return place % 2 === 0 ? `(select(${digit}).select(iif($this<5,$this*2,(($this*2)-9))))` : `(${digit})`;
}).join('+')})mod10=0)`;

/**
 * The check digit of an IHI or a similar identifier takes about 150 steps of FHIRPath. This puts a native check in
 * front, so that the published expression runs only for a value which fails that check.
 */
function withQuickLuhn(source: string): string {
  return source.replace(/\s/g, '') === LUHN ? `value.isLuhn16() or (${source})` : source;
}
