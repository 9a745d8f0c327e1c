import { UnsupportedError } from './errors.ts';

/** Bounds the cost of arithmetic on numbers such as 1e999999. FHIRPath asks for 28 digits. */
const MAX_DIGITS = 500;
const QUOTIENT_DIGITS = 28;
const FORM = /^([+-]?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;

const tenTo = (exponent: number): bigint => 10n ** BigInt(exponent);
const magnitude = (digits: bigint): bigint => (digits < 0n ? -digits : digits);
const LIMIT = tenTo(MAX_DIGITS);

type Rounding = 'nearest' | 'truncate' | 'floor' | 'ceiling';

function tooLong(): Error {
  return new UnsupportedError(`a number has more than ${MAX_DIGITS} digits`);
}

/** An exact decimal number. Unlike those of the decimal libraries it keeps trailing zeros, which state a precision. */
export class Decimal {
  readonly type = 'System.Decimal';
  readonly digits: bigint;
  /** How many of the digits follow the decimal point. */
  readonly scale: number;

  constructor(digits: bigint, scale = 0) {
    if (Math.abs(scale) > MAX_DIGITS || magnitude(digits) >= LIMIT) throw tooLong();
    this.digits = scale < 0 ? digits * tenTo(-scale) : digits;
    this.scale = Math.max(scale, 0);
  }

  static of(written: string | number): Decimal {
    const text = String(written);
    const [, whole, fraction = '', exponent = 0] = (text.length <= MAX_DIGITS && FORM.exec(text)) || [];
    if (whole === undefined) throw tooLong();
    return new Decimal(BigInt(whole + fraction), fraction.length - Number(exponent));
  }

  /** The nearest JavaScript number. */
  get value(): number {
    return Number(`${this.digits}e-${this.scale}`);
  }

  negated(): Decimal {
    return new Decimal(-this.digits, this.scale);
  }

  abs(): Decimal {
    return new Decimal(magnitude(this.digits), this.scale);
  }

  plus(other: Decimal): Decimal {
    const [a, b, scale] = aligned(this, other);
    return new Decimal(a + b, scale);
  }

  minus(other: Decimal): Decimal {
    return this.plus(other.negated());
  }

  times(other: Decimal): Decimal {
    return new Decimal(this.digits * other.digits, this.scale + other.scale);
  }

  /** `exponent` is a whole number, and not negative. */
  power(exponent: number): Decimal {
    if (exponent > 4 * MAX_DIGITS) throw tooLong();
    return new Decimal(this.digits ** BigInt(exponent), this.scale * exponent);
  }

  /** A quotient that does not end is rounded to at least 28 digits. The divisor must not be zero. */
  over(divisor: Decimal): Decimal {
    const [a, b] = aligned(this, divisor);
    const scale = QUOTIENT_DIGITS + Math.max(0, String(magnitude(b)).length - String(magnitude(a)).length);
    return new Decimal((a * tenTo(scale + 1)) / b, scale + 1).rounded(scale).trimmed();
  }

  /** What is left after a division that is truncated. The divisor must not be zero. */
  mod(divisor: Decimal): Decimal {
    const [a, b, scale] = aligned(this, divisor);
    return new Decimal(a % b, scale);
  }

  compare(other: Decimal): number {
    const [a, b] = aligned(this, other);
    return a < b ? -1 : Number(a > b);
  }

  /** With exactly `scale` decimal places. `nearest` takes a half away from zero. */
  rounded(scale: number, rounding: Rounding = 'nearest'): Decimal {
    if (scale > MAX_DIGITS) throw tooLong();
    if (scale >= this.scale) return new Decimal(this.digits * tenTo(scale - this.scale), scale);
    const unit = tenTo(this.scale - scale);
    const rest = this.digits % unit;
    const awayFromZero = {
      nearest: 2n * magnitude(rest) >= unit,
      truncate: false,
      floor: rest < 0n,
      ceiling: rest > 0n,
    }[rounding];
    return new Decimal(this.digits / unit + (awayFromZero ? rest / magnitude(rest) : 0n), scale);
  }

  /** Without trailing zeros after the decimal point. */
  trimmed(): Decimal {
    let { digits, scale } = this;
    for (; scale > 0 && digits % 10n === 0n; scale--) digits /= 10n;
    return new Decimal(digits, scale);
  }

  toString(): string {
    const text = String(magnitude(this.digits)).padStart(this.scale + 1, '0');
    const point = text.length - this.scale;
    return `${this.digits < 0n ? '-' : ''}${text.slice(0, point)}${this.scale > 0 ? '.' : ''}${text.slice(point)}`;
  }
}

export const ZERO = new Decimal(0n);
export const ONE = new Decimal(1n);

function aligned(a: Decimal, b: Decimal): [bigint, bigint, scale: number] {
  const scale = Math.max(a.scale, b.scale);
  return [a.digits * tenTo(scale - a.scale), b.digits * tenTo(scale - b.scale), scale];
}
