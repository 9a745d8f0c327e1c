import { FhirPathError, UnsupportedError } from './errors.ts';
import { CALENDAR_UNITS, type Quantity } from './quantity.ts';

export type MomentType = 'System.Date' | 'System.DateTime' | 'System.Time';

const FORM = /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d)(?::(\d\d)(?::(\d\d)(?:\.(\d+))?)?)?(Z|[+-]\d\d:\d\d)?)?)?)?T?$/;
/** A time of day is held as a time on this date. */
const ANY_DATE = '2000-01-01T';
const DAY_MS = 86_400_000;

/** For each field from the year to the millisecond: its name, its usual length, and the digits written up to it. */
const FIELDS = ['year', 'month', 'day', 'hour', 'minute', 'second', 'millisecond'];
const LENGTHS_MS = [365 * DAY_MS, 30 * DAY_MS, DAY_MS, 3_600_000, 60_000, 1000, 1];
const DIGITS = [4, 6, 8, 10, 12, 14, 17];
/** Where each field ends in an ISO 8601 text. */
const ENDS = [4, 7, 10, 13, 16, 19, 23];
const [DATE_FIELDS, TO_THE_HOUR, TO_THE_SECOND] = [3, 4, 6];
/** The time zones in which a time of day comes first and last. */
const [FIRST_ZONE, LAST_ZONE] = ['+14:00', '-12:00'];

/** A date, a time of day or both, to some precision. */
export class Moment {
  readonly type: MomentType;
  /** As far as they are given, from the year to the millisecond. */
  readonly fields: number[];
  /** Empty when there is none. */
  readonly zone: string;

  constructor(type: MomentType, fields: number[], zone: string) {
    this.type = type;
    this.fields = fields;
    this.zone = fields.length > DATE_FIELDS ? zone : '';
  }

  static parse(type: MomentType, text: string): Moment | undefined {
    const match = FORM.exec(type === 'System.Time' ? ANY_DATE + text : text);
    if (!match) return undefined;
    const fields = match.slice(1, 7).filter(Boolean).map(Number);
    if (match[7]) fields.push(Number(`${match[7].padEnd(3, '0').slice(0, 3)}.${match[7].slice(3)}`));
    const fits = type === 'System.Date' ? fields.length <= DATE_FIELDS : type !== 'System.Time' || !match[8];
    // A field that is out of range carries into the one before it. A leap second may do that.
    const toTheMinute = fields.slice(0, 5);
    const carried = fieldsAt(clockTime(toTheMinute));
    const exists = toTheMinute.every((field, index) => field === carried[index]) && (fields[5] ?? 0) <= 60;
    return fits && exists ? new Moment(type, fields, match[8] ?? '') : undefined;
  }

  get value(): string {
    const text = new Date(clockTime(this.fields)).toISOString().slice(0, ENDS[this.fields.length - 1]);
    return this.type === 'System.Time' ? text.slice(ANY_DATE.length) : text + this.zone;
  }

  /** The number of digits. */
  get precision(): number {
    return (DIGITS[this.fields.length - 1] as number) - (this.type === 'System.Time' ? 8 : 0);
  }

  /** A text that is the same for equal moments. */
  get key(): string {
    const precision = Math.min(this.fields.length, TO_THE_SECOND);
    return String([this.type === 'System.Time', precision, this.zone === '', this.#span(this.zone)[0]]);
  }

  /** Returns `undefined` when the answer depends on a field or a time zone that only one of the two has. */
  compare(other: Moment): number | undefined {
    const hasTimes = Math.min(this.fields.length, other.fields.length) > DATE_FIELDS;
    const spanOf = (each: Moment, against: Moment): [number, number] => {
      if (hasTimes && !each.zone && against.zone) return [each.#span(FIRST_ZONE)[0], each.#span(LAST_ZONE)[1]];
      return each.#span(hasTimes ? each.zone : '');
    };
    const [a, b] = [spanOf(this, other), spanOf(other, this)];
    if (a[1] < b[0]) return -1;
    if (a[0] > b[1]) return 1;
    return a[0] === b[0] && a[1] === b[1] ? 0 : undefined;
  }

  /** The first and last millisecond. Seconds and their fraction are one field, so a time with seconds is a point. */
  #span(zone: string): [number, number] {
    const { fields } = this;
    const minutes = zone.length > 1 ? Number(zone.slice(1, 3)) * 60 + Number(zone.slice(4)) : 0;
    const offset = (zone.startsWith('-') ? -minutes : minutes) * 60_000;
    const first = clockTime(fields) + ((fields[6] ?? 0) % 1);
    return [first - offset, (fields.length >= TO_THE_SECOND ? first : lastClockTime(fields)) - offset];
  }

  /** The earliest or latest moment that this may stand for, to `precision` digits. */
  boundary(isHigh: boolean, precision: number | undefined): Moment | undefined {
    const isTime = this.type === 'System.Time';
    const most = this.type === 'System.Date' ? DATE_FIELDS : FIELDS.length;
    const count = precision === undefined ? most : DIGITS.indexOf(precision + (isTime ? 8 : 0)) + 1;
    if (count <= (isTime ? DATE_FIELDS : 0) || count > most) return undefined;
    // The specification gives 08:59:59.999 for 08, and HL7's test suite 08:00:59.999.
    if (isHigh && this.fields.length === TO_THE_HOUR && count > TO_THE_HOUR)
      throw new UnsupportedError('the high boundary of an hour with no minutes is not settled');
    const fields = fieldsAt((isHigh ? lastClockTime : clockTime)(this.fields)).slice(0, count);
    return new Moment(this.type, fields, isTime ? '' : this.zone || (isHigh ? LAST_ZONE : FIRST_ZONE));
  }

  /** Calendar arithmetic. What is finer than this moment's own precision is dropped from the duration. */
  plus({ amount, unit }: Quantity): Moment | undefined {
    const name = CALENDAR_UNITS.has(unit) ? unit : [...CALENDAR_UNITS].slice(2).find(([, ucum]) => ucum === unit)?.[0];
    let field = FIELDS.indexOf(name === 'week' ? 'day' : (name ?? ''));
    if (field < (this.type === 'System.Time' ? DATE_FIELDS : 0))
      throw new FhirPathError('it adds a quantity that is not a calendar duration which suits the date or time');
    // The specification keeps the fraction, and HL7's test suite drops it.
    if (name === 'second' && !Number.isInteger(amount.value))
      throw new UnsupportedError('adding a fraction of a second is not settled');
    let count = Math.trunc(amount.value) * (name === 'week' ? 7 : 1);
    const finest = this.fields.length - 1;
    if (field > finest) {
      count = Math.trunc(
        field === 1 ? count / 12 : (count * (LENGTHS_MS[field] as number)) / (LENGTHS_MS[finest] as number),
      );
      field = finest;
    }
    const fields = this.fields.map((each, index) => (index === field ? each + count : each));
    // 31 January and one month is the last day of February.
    if (field < 2 && fields[2])
      fields[2] = Math.min(fields[2], new Date(lastClockTime(fields.slice(0, 2))).getUTCDate());
    const sum = fieldsAt(clockTime(fields)).slice(0, fields.length);
    if (this.type === 'System.Time') sum.splice(0, DATE_FIELDS, ...this.fields.slice(0, DATE_FIELDS));
    const [year = 0] = sum;
    return year >= 1 && year <= 9999 ? new Moment(this.type, sum, this.zone) : undefined;
  }
}

/** The fields read as a time in UTC. `Date.UTC` would take the years below 100 for the 1900s. */
function clockTime([year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0, ms = 0]: number[]): number {
  return (
    new Date(0).setUTCFullYear(year, month - 1, day) + ((hour * 60 + minute) * 60 + second) * 1000 + Math.trunc(ms)
  );
}

function lastClockTime(fields: number[]): number {
  return clockTime([...fields.slice(0, -1), (fields.at(-1) as number) + 1]) - 1;
}

function fieldsAt(time: number): number[] {
  const at = new Date(time);
  const date = [at.getUTCFullYear(), at.getUTCMonth() + 1, at.getUTCDate()];
  return [...date, at.getUTCHours(), at.getUTCMinutes(), at.getUTCSeconds(), at.getUTCMilliseconds()];
}
