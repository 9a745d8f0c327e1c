import type {
  Address,
  CodeableConcept,
  ContactPoint,
  Dosage,
  HumanName,
  Identifier,
  Period,
  Quantity,
  Range,
  Ratio,
  Timing,
} from 'fhir/r4';
import { writtenNumber } from '../../fhir/json.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';

type Text = string | undefined;

export function joined(parts: (Text | false)[], separator = ' · '): string {
  return parts.filter(Boolean).join(separator);
}

export function listed<Item>(items: Item[] | undefined, text: (item: Item) => Text, separator = ', '): string {
  return joined([...new Set(items?.map((item) => text(item)))], separator);
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** A code such as `entered-in-error`, as "Entered in error". */
export function codeText(code: Text): Text {
  return code && code.charAt(0).toUpperCase() + code.slice(1).replaceAll('-', ' ');
}

function formatted(value: string, options: Intl.DateTimeFormatOptions): string {
  const date = new Date(value);
  return Number.isNaN(date.getTime()) ? value : date.toLocaleString('en-AU', options);
}

/** A date with no time is a calendar date, which no time zone may shift. */
export function dayText(value: Text): Text {
  if (!value || !/^\d{4}-\d\d/.test(value)) return value;
  const timeZone = value.includes('T') ? undefined : 'UTC';
  return formatted(value, { day: value.length > 7 ? 'numeric' : undefined, month: 'short', year: 'numeric', timeZone });
}

export function dateText(value: Text): Text {
  return value?.includes('T')
    ? `${dayText(value)}, ${formatted(value, { timeStyle: 'short' }).replace(' ', '\u00a0')}`
    : dayText(value);
}

export function periodText(period: Period | undefined): Text {
  const [start, end] = [dateText(period?.start), dateText(period?.end)];
  if (start && end) return `${start} to ${end}`;
  return (start && `from ${start}`) ?? (end && `until ${end}`);
}

export function conceptText(concept: CodeableConcept | undefined): Text {
  return concept?.text ?? concept?.coding?.find(({ display }) => display)?.display ?? concept?.coding?.[0]?.code;
}

export function hasCode(concept: CodeableConcept | undefined, codes: string[]): boolean {
  return concept?.coding?.some(({ code = '' }) => codes.includes(code)) === true;
}

function quantityText(quantity: Quantity | undefined): Text {
  if (quantity?.value === undefined) return undefined;
  return joined([quantity.comparator, writtenNumber(quantity, 'value'), quantity.unit ?? quantity.code], ' ');
}

export function rangeText(range: Range | undefined): Text {
  const [low, high] = [quantityText(range?.low), quantityText(range?.high)];
  const hasOneUnit = range?.low?.unit === range?.high?.unit && range?.low?.code === range?.high?.code;
  if (low && high) return `${hasOneUnit ? writtenNumber(range?.low as Quantity, 'value') : low} to ${high}`;
  return (low && `${low} or more`) ?? (high && `up to ${high}`);
}

export function ratioText(ratio: Ratio | undefined): Text {
  return joined([quantityText(ratio?.numerator), quantityText(ratio?.denominator)], ' per ');
}

const TIME_UNITS = { s: 'second', min: 'minute', h: 'hour', d: 'day', wk: 'week', mo: 'month', a: 'year' };

function span(low: number | undefined, high: number | undefined): string {
  return joined([low?.toString(), high?.toString()], ' to ');
}

function lengthText(
  low: number | undefined,
  high: number | undefined,
  unit: keyof typeof TIME_UNITS | undefined,
): Text {
  if (low === undefined || !unit) return undefined;
  return `${span(low, high)} ${TIME_UNITS[unit]}${(high ?? low) === 1 ? '' : 's'}`;
}

function timingText({ code, event, repeat = {} }: Timing = {}): Text {
  const { frequency, frequencyMax, count, countMax } = repeat;
  const period = lengthText(repeat.period, repeat.periodMax, repeat.periodUnit)?.replace(/^1 (?!to)/, '');
  const duration = lengthText(repeat.duration, repeat.durationMax, repeat.durationUnit);
  const times = (frequencyMax ?? frequency ?? 1) === 1 ? '' : `${span(frequency, frequencyMax)} times`;
  const bounds = quantityText(repeat.boundsDuration) ?? rangeText(repeat.boundsRange);
  return joined(
    [
      conceptText(code),
      joined([times, period && `every ${period}`], ' '),
      duration && `over ${duration}`,
      ...[repeat.dayOfWeek, repeat.timeOfDay, repeat.when].map((values) => values?.join(', ')),
      count !== undefined && `${span(count, countMax)} in all`,
      bounds ? `for ${bounds}` : periodText(repeat.boundsPeriod),
      listed(event, dateText),
    ],
    ', ',
  );
}

export function codedDosageText(dosage: Dosage): string {
  const { doseAndRate, asNeededCodeableConcept: need, maxDosePerPeriod: limit } = dosage;
  return joined(
    [
      listed(doseAndRate, (each) => joined([choiceText(each, 'dose'), choiceText(each, 'rate')], ' at ')),
      conceptText(dosage.route),
      timingText(dosage.timing),
      need ? `as needed for ${conceptText(need)}` : dosage.asNeededBoolean && 'as needed',
      limit && `at most ${ratioText(limit)}`,
    ],
    ', ',
  );
}

/** The written directions, or the coded ones if there are none. */
export function dosageText(dosage: Dosage): string {
  const directions = dosage.text ?? codedDosageText(dosage);
  return joined([directions, listed(dosage.additionalInstruction, conceptText), dosage.patientInstruction], '. ');
}

const CHOICE_TYPES: Record<string, (value: never) => Text> = {
  Age: (age: Quantity) => `age ${quantityText(age)}`,
  Boolean: (value: boolean) => (value ? 'Yes' : 'No'),
  CodeableConcept: conceptText,
  Date: dateText,
  DateTime: dateText,
  Instant: dateText,
  Integer: String,
  Period: periodText,
  Quantity: quantityText,
  Range: rangeText,
  Ratio: ratioText,
  SampledData: () => 'Sampled data, which cannot be shown here',
  String,
  Time: String,
  Timing: timingText,
};

/** An element such as `onset[x]`, whichever type it has. */
export function choiceText(parent: object, name: string): Text {
  for (const [type, text] of Object.entries(CHOICE_TYPES)) {
    const value = (parent as Record<string, never>)[name + type];
    if (value !== undefined) return text(value);
  }
  return undefined;
}

export function nameText(name: HumanName | undefined): Text {
  return joined([...(name?.prefix ?? []), ...(name?.given ?? []), name?.family], ' ') || name?.text;
}

export function mainName(names: HumanName[] | undefined): HumanName | undefined {
  return names?.find(({ use }) => use === 'official') ?? names?.find(({ use }) => use !== 'old') ?? names?.[0];
}

export function identifierText({ system, type, value, use }: Identifier): Text {
  if (!value) return undefined;
  const text =
    system === IHI_SYSTEM
      ? `IHI ${value.replace(/\d{4}(?=\d)/g, '$& ')}`
      : joined([conceptText(type) ?? system, value], ' ');
  return use === 'old' ? `${text} (old)` : text;
}

export function addressText({ text, line = [], city, state, postalCode }: Address): string {
  return text ?? joined([...line, joined([city, state, postalCode], ' ')], ', ');
}

export function contactText({ value, use }: ContactPoint): Text {
  return value && (use ? `${value} (${use})` : value);
}
