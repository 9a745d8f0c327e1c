import type { Timing, TimingRepeat } from 'fhir/r4';
import { quantityText, rangeText, unitText } from './quantities.ts';
import { clockText, conceptText, counted, dateText, joined, listed, periodText, type Text } from './words.ts';

const DAYS = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];
const MEALS: Record<string, string> = { '': 'meals', M: 'breakfast', D: 'lunch', V: 'dinner' };
const PARTS_OF_DAY = new Map(Object.entries({ MORN: 'morning', AFT: 'afternoon', EVE: 'evening' }));
/** Each event's words when it has no offset, and when it has one. */
const EVENTS = new Map(
  Object.entries({
    HS: ['at bedtime', 'before bedtime'],
    PHS: ['after falling asleep', 'after falling asleep'],
    WAKE: ['on waking', 'after waking'],
    NOON: ['at noon', 'after noon'],
    NIGHT: ['at night', 'into the night'],
  }),
);
const ABBREVIATIONS = new Map(
  Object.entries({
    QD: 'once a day',
    BID: 'twice a day',
    TID: '3 times a day',
    QID: '4 times a day',
    BD: 'twice a day',
    TDS: '3 times a day',
    QDS: '4 times a day',
    HS: 'at bedtime',
    QHS: 'at bedtime',
    QOD: 'every second day',
    AM: 'in the morning',
    PM: 'in the afternoon or evening',
    BED: 'at bedtime',
    WK: 'once a week',
    MO: 'once a month',
    Q1H: 'every hour',
    ...Object.fromEntries([2, 3, 4, 6, 8].map((hours) => [`Q${hours}H`, `every ${hours} hours`])),
  }),
);

function eventText(code: string, hasOffset: boolean): string {
  const [, side, meal] = /^([AP]?)C([MDV]?)$/.exec(code) ?? [];
  if (meal !== undefined) return `${side === 'A' ? 'before' : side || hasOffset ? 'after' : 'with'} ${MEALS[meal]}`;
  const [name = '', stage] = code.split('.');
  const part = PARTS_OF_DAY.get(name);
  if (part) return joined([hasOffset ? 'into the' : 'in the', stage, part], ' ');
  return EVENTS.get(code)?.[Number(hasOffset)] ?? code;
}

function span(low: number | undefined, high: number | undefined): string {
  return low === undefined
    ? joined([high !== undefined && `up to ${high}`])
    : joined([`${low}`, high?.toString()], ' to ');
}

function lengthText(low: number | undefined, high: number | undefined, unit: Text): Text {
  const number = span(low, high);
  return number && joined([number, unit && unitText(unit, (high ?? low) !== 1)], ' ');
}

/** What can be said of a period that has a unit and no length. */
function barePeriodText({ period, periodMax, periodUnit }: TimingRepeat): Text {
  const isBare = periodUnit && period === undefined && periodMax === undefined;
  return isBare ? `per ${unitText(periodUnit, false)} (timing incomplete)` : undefined;
}

function countText(repeat: TimingRepeat): Text {
  const count = span(repeat.count, repeat.countMax);
  const bare = barePeriodText(repeat);
  // Such a period goes with the frequency, or else with the count.
  const per = span(repeat.frequency, repeat.frequencyMax) ? undefined : bare;
  return count ? `${count} ${count === '1' ? 'time' : 'times'} ${per ?? 'in all'}` : per;
}

function frequencyText(repeat: TimingRepeat): Text {
  const { frequency, frequencyMax, period, periodMax, periodUnit, when, timeOfDay, dayOfWeek } = repeat;
  const number = span(frequency, frequencyMax);
  const times = number && ({ 1: 'once', 2: 'twice' }[number] ?? `${number} times`);
  const length = lengthText(period, periodMax, periodUnit);
  // "Once, at bedtime" would be read as a single dose.
  if (number === '1' && !length && !periodUnit && (when || timeOfDay || dayOfWeek)) return undefined;
  if (!length) return times && joined([times, barePeriodText(repeat)], ' ');
  if (period !== 1 || periodMax !== undefined || !periodUnit) return joined([times, `every ${length}`], ' ');
  const unit = unitText(periodUnit, false);
  return times ? `${times} ${unit === 'hour' ? 'an' : 'a'} ${unit}` : `every ${unit}`;
}

function timingCodeText({ code }: Timing): Text {
  const spelt = (text: Text): Text => ABBREVIATIONS.get(text?.replaceAll('.', '').toUpperCase() ?? '') ?? text;
  const coding = code?.coding?.map((each) => ({
    ...each,
    display: spelt(each.display) ?? ABBREVIATIONS.get(each.code ?? ''),
  }));
  return conceptText({ text: spelt(code?.text), coding });
}

export function timingText(timing: Timing): Text {
  const { event, repeat = {} } = timing;
  const { offset, when, dayOfWeek, timeOfDay, boundsDuration, boundsRange } = repeat;
  const duration = lengthText(repeat.duration, repeat.durationMax, repeat.durationUnit);
  const bounds = quantityText(boundsDuration) ?? (boundsRange && rangeText(boundsRange));
  const dayName = (code: string): string => DAYS.find((day) => day.slice(0, 3).toLowerCase() === code) ?? code;
  const minutes = offset ? counted(offset, 'minute') : undefined;
  const events = listed(when, (code) => joined([minutes, eventText(code, Boolean(offset))], ' '), ' and ');
  return listed(
    [
      timingCodeText(timing),
      frequencyText(repeat),
      duration && `over ${duration}`,
      dayOfWeek && `on ${listed(dayOfWeek, dayName, ' and ')}`,
      timeOfDay && `at ${listed(timeOfDay, clockText, ' and ')}`,
      events || minutes,
      countText(repeat),
      bounds && `for ${bounds}`,
      periodText(repeat.boundsPeriod),
      event && `on ${listed(event, dateText, ' and ')}`,
    ],
    (part) => part,
  );
}
