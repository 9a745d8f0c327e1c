// Amounts, with units in words wherever an abbreviation is known to be misread.
import type { Quantity, Range, Ratio } from 'fhir/r4';
import { writtenNumber } from '../fhir/json.ts';
import { codeWithSystem, joined, type Text } from './words.ts';

/** Each unit's words, and the ways in which UCUM and people write it. "(s)" marks a word that has a plural. */
const SPELLINGS: Record<string, string> = {
  microgram: 'ug mcg µg μg micrograms',
  mg: 'mg',
  nanogram: 'nanograms',
  micromol: 'umol µmol μmol',
  microlitre: 'uL ul µL μL',
  'unit(s)': '[iU] [IU] IU iU iu U u unit units',
  'milliunit(s)': 'm[iU] m[IU] mIU mU',
  mL: 'ml',
  L: 'l',
  mmHg: 'mm[Hg]',
  '°C': 'Cel',
  '°F': '[degF]',
  'm²': 'm2',
  'pound(s)': '[lb_av]',
  'teaspoon(s)': '[tsp_us] [tsp_m]',
  'drop(s)': '[drp] drop drops',
  'tablet(s)': '{tbl} {tablet} tablet tablets',
  'capsule(s)': '{capsule} capsule capsules',
  'puff(s)': '{puff} puff puffs',
  'second(s)': 's second seconds',
  'minute(s)': 'min minute minutes',
  'hour(s)': 'h hr hour hours',
  'day(s)': 'd day days',
  'week(s)': 'wk week weeks',
  'month(s)': 'mo month months',
  'year(s)': 'a yr year years',
  thousand: '10*3 10^3 x10*3 x10^3',
  million: '10*6 10^6 x10*6 x10^6',
  '× 10⁹': '10*9 10^9 x10*9 x10^9',
  '× 10¹²': '10*12 10^12 x10*12 x10^12',
};
const UNITS = new Map(
  Object.entries(SPELLINGS).flatMap(([words, spellings]) => spellings.split(' ').map((each) => [each, words] as const)),
);
/** SNOMED CT's codes for the common units of a dose. */
const SNOMED_UNITS = new Map(
  Object.entries({
    ...{ 732936001: 'tablet', 428673006: 'tablet', 732937005: 'capsule', 428641000: 'capsule', 415215001: 'puff' },
    ...{ 258682000: 'g', 258684004: 'mg', 258685003: 'ug', 258773002: 'mL', 767525000: 'unit', 258997004: 'IU' },
  }),
);
const COMPARATORS = new Map([
  ['<', 'less than'],
  ['<=', 'at most'],
  ['>', 'more than'],
  ['>=', 'at least'],
]);

/** The words for a unit that has no slash, whatever its capitals and full stops. One letter's case is its meaning. */
function spelt(part: string): Text {
  const plain = part.replaceAll('.', '');
  const known = UNITS.get(part) ?? UNITS.get(plain.length > 1 ? plain.toLowerCase() : plain);
  if (known) return known;
  const [, annotated, note] = /^([^{}]+)\{([^{}]+)}$/.exec(part) ?? [];
  if (annotated) return `${spelt(annotated) ?? annotated} (${note})`;
  const [, power, multiplied = ''] = /^(10[*^]\d+)\.(.+)$/.exec(part) ?? [];
  return power && `${UNITS.get(power) ?? `× ${power}`} ${(spelt(multiplied) ?? multiplied).replace('(s)', 's')}`;
}

export function unitText(unit: string, isPlural: boolean): string {
  // Alone, "ng" is a dose, which is misread as "mg". In "ng/L" it is a laboratory's usual unit.
  const parts = /^ng$/i.test(unit) ? ['nanogram'] : unit.split('/').map((part) => part.trim());
  const words = parts.map((part, place) =>
    (spelt(part) ?? part.replace(/[{}]/g, '')).replace('(s)', isPlural && place === 0 ? 's' : ''),
  );
  const isSpeltOut = parts.some((part) => /^[a-z]{3}|^\u00d7/.test(spelt(part) ?? '')) || parts[0] === '';
  return words.join(isSpeltOut ? ' per ' : '/').trim();
}

/** The unit as written, and the coded one too when it is another. */
function unitOf({ unit, code, system, value }: Quantity): Text {
  const isUcum = system === undefined || system === 'http://unitsofmeasure.org';
  // A code that is a number would be read as a part of the amount.
  if (!unit && code && !isUcum && /^\d+$/.test(code)) {
    const known = system === 'http://snomed.info/sct' && SNOMED_UNITS.get(code);
    return known ? unitText(known, value !== 1) : `(unit: ${codeWithSystem({ system, code })})`;
  }
  const [written, coded] = [unit, code].map((each) => (each && each !== '1' ? unitText(each, value !== 1) : undefined));
  if (!written || !coded) return written ?? coded;
  const isSame = ` ${written.toLowerCase()}`.endsWith(` ${coded.toLowerCase()}`);
  return isSame || !isUcum || code?.startsWith('{') ? written : `${written} (coded as ${coded})`;
}

/** A measurement keeps the precision that it was written with. A dose has no trailing zero, as 5.0 is misread as 50. */
function numberText(quantity: Quantity, isMeasurement: boolean): Text {
  if (quantity.value === undefined) return undefined;
  const text = isMeasurement ? writtenNumber(quantity, 'value') : String(quantity.value);
  return /\de/i.test(text) ? quantity.value.toLocaleString('en-AU', { maximumSignificantDigits: 21 }) : text;
}

export function quantityText(quantity: Quantity | undefined, isMeasurement = false): Text {
  if (!quantity) return undefined;
  const { comparator } = quantity;
  const [number, unit] = [numberText(quantity, isMeasurement), unitOf(quantity)];
  if (number === undefined) return unit && `an unstated amount (${unit})`;
  return joined([comparator && (COMPARATORS.get(comparator) ?? comparator), number, unit], ' ');
}

export function rangeText({ low, high }: Range, isMeasurement = false): Text {
  const [from, to] = [quantityText(low, isMeasurement), quantityText(high, isMeasurement)];
  if (!from || !to) return (from && `${from} or more`) ?? (to && `up to ${to}`);
  const hasOneUnit = low?.unit === high?.unit && low?.code === high?.code && !low?.comparator;
  return `${(hasOneUnit && numberText(low as Quantity, isMeasurement)) || from} to ${to}`;
}

export function ratioText({ numerator, denominator }: Ratio, isMeasurement = false): Text {
  const [top, bottom] = [quantityText(numerator, isMeasurement), quantityText(denominator, isMeasurement)];
  if (top && bottom && !/[^\d.]/.test(top + bottom)) return `${top}:${bottom}`;
  return joined([top, bottom && `per ${bottom.replace(/^1 (?=\p{L})/u, '')}`], ' ');
}
