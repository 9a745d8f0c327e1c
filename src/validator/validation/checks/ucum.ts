import type { UnitsRule } from '../schema/compiled-rules.ts';

export const UCUM = 'http://unitsofmeasure.org';

const LONGEST_UNIT = 500;
/** Opening brackets, a symbol with its exponent, an annotation, closing brackets, then an operator or the end. */
const COMPONENT = /(\(*)((?:\[[^\]]*\]|[^./(){}[\]])*)(\{[ -z|~]*\})?((?:\)(?:\{[ -z|~]*\})?)*)([./]|$)/y;

/** Checks a code against UCUM's grammar (UCUM, section 2.2). `symbols` is read on the first call. */
export function unitCheck(symbols: string): (code: string) => boolean {
  let known: Set<string> | undefined;
  return (code) => {
    known ??= simpleUnits(JSON.parse(symbols));
    return known.has(code) || (code.length <= LONGEST_UNIT && isTerm(code, known));
  };
}

function simpleUnits({ prefixes, metric, other }: UnitsRule): Set<string> {
  return new Set([...metric, ...other, ...prefixes.flatMap((prefix) => metric.map((unit) => prefix + unit))]);
}

function isTerm(code: string, known: Set<string>): boolean {
  let depth = 0;
  COMPONENT.lastIndex = code.startsWith('/') ? 1 : 0;
  for (;;) {
    const match = COMPONENT.exec(code);
    if (!match) return false;
    const [, opened = '', symbol = '', annotation, closed = '', operator] = match;
    const isUnit = symbol === '' ? !!annotation : /^\d+$/.test(symbol) || known.has(symbol.replace(/[+-]?\d+$/, ''));
    depth += opened.length - closed.replace(/\{.*?\}/g, '').length;
    if (!isUnit || depth < 0) return false;
    if (!operator) return depth === 0;
  }
}
