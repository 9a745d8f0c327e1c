import type { UnitsRule } from '../schema/compiled-rules.ts';
import { Decimal, ONE, ZERO } from './decimal.ts';
import { UnsupportedError } from './errors.ts';

/** UCUM's symbols, with what is needed to convert between them. */
export interface UnitTable extends UnitsRule {
  /** In the order of `prefixes`. */
  prefixFactors: number[];
  /** A factor and a unit, such as `60 min`. A base unit has the empty text, and one that is not converted is absent. */
  definitions: Record<string, string>;
}

/** A value in the unit is `(value + offset) * numerator / denominator` in base units. Fractions keep this exact. */
export interface Scale {
  numerator: Decimal;
  denominator: Decimal;
  offset: Decimal;
  /** The exponent of each base unit. */
  bases: Record<string, number>;
}

const UNITY: Scale = { numerator: ONE, denominator: ONE, offset: ZERO, bases: {} };
const LONGEST_UNIT = 200;
const TOKEN = /[./()]|\{[^{}]*\}|(?:\[[^\]]*\]|[^./(){}[\]])+/g;

/** The temperatures whose zero is not absolute zero, with the unit that has the same size of degree. */
const TEMPERATURES = new Map([
  ['Cel', { degree: 'K', offset: '273.15' }],
  ['[degF]', { degree: '[degR]', offset: '459.67' }],
]);

/** Reduces UCUM units to base units (UCUM, sections 2 and 3). */
export class Units {
  readonly #source: string;
  #parsed: UnitTable | undefined;
  readonly #symbols = new Map<string, Scale>();

  /** `source` is a `UnitTable` as JSON, which is read when the first unit is converted. */
  constructor(source: string) {
    this.#source = source;
  }

  /** Returns `undefined` for a text that is not a UCUM unit. */
  scaleOf(unit: string): Scale | undefined {
    const temperature = TEMPERATURES.get(unit.replace(/\{[^{}]*\}$/, ''));
    if (temperature) return { ...(this.scaleOf(temperature.degree) as Scale), offset: Decimal.of(temperature.offset) };
    const tokens = (unit.length <= LONGEST_UNIT && unit.match(TOKEN)) || [];
    if (tokens.join('') !== unit) return undefined;
    const scale = this.#term(tokens);
    return tokens.length === 0 ? scale : undefined;
  }

  #term(tokens: string[]): Scale | undefined {
    let scale = tokens[0] === '/' ? UNITY : this.#component(tokens);
    while (scale && (tokens[0] === '.' || tokens[0] === '/')) {
      const exponent = tokens.shift() === '.' ? 1 : -1;
      const next = this.#component(tokens);
      scale = next && product(scale, next, exponent);
    }
    return scale;
  }

  #component(tokens: string[]): Scale | undefined {
    const token = tokens.shift() ?? '';
    if (token.startsWith('{')) return UNITY;
    const scale = token === '(' ? this.#term(tokens) : this.#power(token);
    if (token === '(' && tokens.shift() !== ')') return undefined;
    if (tokens[0]?.startsWith('{')) tokens.shift();
    return scale;
  }

  #power(token: string): Scale | undefined {
    if (/^\d+$/.test(token)) return Number(token) === 0 ? undefined : factor(token);
    const [, symbol = '', exponent = 1] = /^(.*?)([+-]?\d+)?$/s.exec(token) ?? [];
    const scale = this.#symbols.get(symbol) ?? this.#symbol(symbol);
    if (scale) this.#symbols.set(symbol, scale);
    return scale && product(UNITY, scale, Number(exponent));
  }

  #symbol(symbol: string): Scale | undefined {
    this.#parsed ??= JSON.parse(this.#source) as UnitTable;
    const { metric, other, prefixes, prefixFactors, definitions } = this.#parsed;
    if (metric.includes(symbol) || other.includes(symbol)) {
      const definition = definitions[symbol];
      if (definition === undefined) throw new UnsupportedError(`the unit ${symbol} is not converted`);
      if (definition === '') return { ...UNITY, bases: { [symbol]: 1 } };
      const [amount = '', unit = ''] = definition.split(' ');
      return product(factor(amount), this.scaleOf(unit) as Scale, 1);
    }
    const index = prefixes.findIndex((each) => symbol.startsWith(each) && metric.includes(symbol.slice(each.length)));
    const atom = index < 0 ? undefined : this.#symbol(symbol.slice(prefixes[index]?.length));
    return atom && product(factor(prefixFactors[index] as number), atom, 1);
  }
}

function factor(amount: string | number): Scale {
  return { ...UNITY, numerator: Decimal.of(amount) };
}

/** `first` times `second` to the power of `exponent`. */
function product(first: Scale, second: Scale, exponent: number): Scale {
  const [above, below] = exponent < 0 ? [second.denominator, second.numerator] : [second.numerator, second.denominator];
  const bases = { ...first.bases };
  for (const [base, power] of Object.entries(second.bases)) bases[base] = (bases[base] ?? 0) + power * exponent;
  return {
    numerator: first.numerator.times(above.power(Math.abs(exponent))),
    denominator: first.denominator.times(below.power(Math.abs(exponent))),
    offset: ZERO,
    bases,
  };
}

/** A text that is the same for units that measure the same kind of thing. */
export function dimensionOf({ bases }: Scale): string {
  return String(
    Object.entries(bases)
      .filter(([, power]) => power !== 0)
      .sort(),
  );
}

let latest: { source: string; units: Units } | undefined;

/** The units of a set of compiled rules. Every set holds the same table in practice, so one is kept. */
export function unitsOf(source: string): Units {
  if (latest?.source !== source) latest = { source, units: new Units(source) };
  return latest.units;
}
