import { Decimal } from './decimal.ts';
import { Moment, type MomentType } from './moment.ts';
import { type Item, NONE } from './navigate.ts';
import { convert, Quantity } from './quantity.ts';
import {
  decimalOf,
  type Environment,
  type Implementation,
  integerOf,
  listOf,
  momentOf,
  plain,
  quantityOf,
  single,
  textOf,
} from './values.ts';

/** Returns `undefined` for a value that cannot be converted. */
type Conversion = (item: Item, args: Item[][], environment: Environment) => Item | undefined;

function toDecimal(item: Item): Decimal | undefined {
  const value = plain(item);
  if (typeof value === 'boolean') return Decimal.of(value ? '1.0' : '0.0');
  return typeof value === 'string' && /^[+-]?\d+(\.\d+)?$/.test(value) ? Decimal.of(value) : decimalOf(item);
}

function toMoment(type: MomentType): Conversion {
  return (item) => {
    const moment = momentOf(item);
    const value = plain(item);
    if (!moment) return typeof value === 'string' ? Moment.parse(type, value) : undefined;
    if ((moment.type === 'System.Time') !== (type === 'System.Time')) return undefined;
    return new Moment(type, type === 'System.Date' ? moment.fields.slice(0, 3) : moment.fields, moment.zone);
  };
}

const CONVERSIONS: Record<string, Conversion> = {
  Boolean(item) {
    const text = String(plain(item));
    if (/^(t|true|y|yes|1|1\.0)$/i.test(text)) return true;
    return /^(f|false|n|no|0|0\.0)$/i.test(text) ? false : undefined;
  },
  Integer(item) {
    const value = plain(item);
    if (typeof value === 'boolean') return Number(value);
    if (typeof value !== 'string') return integerOf(item);
    return /^[+-]?\d+$/.test(value) && Number.isFinite(Number(value)) ? Number(value) : undefined;
  },
  Decimal: toDecimal,
  String(item) {
    const value = plain(item);
    if (typeof value === 'object') return quantityOf(item)?.toString();
    return String(decimalOf(item) ?? value);
  },
  Date: toMoment('System.Date'),
  DateTime: toMoment('System.DateTime'),
  Time: toMoment('System.Time'),
  Quantity(item, [wanted = NONE], environment) {
    const value = plain(item);
    const quantity = typeof value === 'string' ? Quantity.parse(value) : quantityOf(toDecimal(item) ?? item);
    const unit = textOf(wanted);
    return quantity && unit !== undefined ? convert(quantity, unit, environment.units) : quantity;
  },
};

function onValue(apply: Conversion): Implementation {
  return (input, args, environment) => {
    const item = single(input);
    return item === undefined || plain(item) === undefined ? NONE : listOf(apply(item, args, environment));
  };
}

/** `toInteger` and `convertsToInteger`, and the same pair for each other type. */
export const CONVERSION_FUNCTIONS: Record<string, Implementation> = Object.fromEntries(
  Object.entries(CONVERSIONS).flatMap(([type, conversion]) => [
    [`to${type}`, onValue(conversion)],
    [`convertsTo${type}`, onValue((...args) => conversion(...args) !== undefined)],
  ]),
);
