import type { Period } from 'fhir/r4';
import { type TimeRange, timeRange } from '../../../fhir/dates.ts';
import { all, any, type DateField, EVERYTHING, type Filter } from '../../store/query/filter.ts';
import type { Content } from '../../store/records.ts';
import { SearchValueError } from '../escapes.ts';
import { type ParameterOptions, type SearchParameter, unsupportedModifier } from '../parameter.ts';
import { missing } from './missing.ts';

/** The largest time that a JavaScript Date can hold. It stands for the open end of a period. */
const FOREVER = 8.64e15;

function rangeOf(value: string | Period, timeZone: string): TimeRange | undefined {
  if (typeof value === 'string') return timeRange(value, timeZone);
  const start = timeRange(value.start ?? '', timeZone);
  const end = timeRange(value.end ?? '', timeZone);
  return start || end ? [start?.[0] ?? -FOREVER, end?.[1] ?? FOREVER] : undefined;
}

export function parseSearchDate(text: string, timeZone: string): TimeRange {
  // A raw + in a query string arrives as a space, and every Australian offset has one.
  const range = timeRange(text.replace(/ (?=\d\d:\d\d$)/, '+'), timeZone);
  if (!range) throw new SearchValueError('expected a real date such as 2025, 2025-02-03 or 2025-02-03T15:08:15+10:00');
  return range;
}

/** R4 3.1.1.4.5 and 3.1.1.4.7: each prefix compares the range of the search value with the range of the target. */
function compare(field: DateField, value: string, timeZone: string): Filter {
  const [, prefix, text = ''] = /^(eq|ne|gt|lt|ge|le|sa|eb|ap)?(.*)$/s.exec(value) ?? [];
  const [low, high] = parseSearchDate(text, timeZone);
  const bound = (end: 'low' | 'high', operator: '<' | '<=' | '>' | '>=', time: number): Filter => ({
    kind: 'date',
    field,
    end,
    operator,
    time,
  });
  const within = all(bound('low', '>=', low), bound('high', '<=', high));
  const above = bound('high', '>', high);
  const below = bound('low', '<', low);
  switch (prefix) {
    case 'ne':
      return any(above, below);
    case 'gt':
      return above;
    case 'lt':
      return below;
    case 'ge':
      return any(above, within);
    case 'le':
      return any(below, within);
    case 'sa':
      return bound('low', '>=', high);
    case 'eb':
      return bound('high', '<=', low);
    case 'ap': {
      const margin = Math.round(Math.abs(Date.now() - low) / 10);
      return all(bound('high', '>', low - margin), bound('low', '<', high + margin));
    }
    default:
      return within;
  }
}

function dateParameter(name: string, description: string, field: DateField): SearchParameter<unknown> {
  const present: Filter = 'parameter' in field ? { kind: 'present', parameter: field.parameter } : EVERYTHING;
  return {
    name,
    type: 'date',
    description,
    sortBy: { date: field },
    filter(values, modifier, { TIME_ZONE }) {
      if (modifier === 'missing') return missing(present, values);
      if (modifier !== undefined) throw unsupportedModifier(modifier);
      return any(...values.map((value) => compare(field, value, TIME_ZONE)));
    },
  };
}

export function date<Resource>(
  name: string,
  description: string,
  pick: (resource: Resource, content: Content | null) => string | Period | undefined,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  return {
    ...dateParameter(name, description, { parameter: name }),
    ...options,
    index(searchValues, resource, content, { TIME_ZONE }) {
      const value = pick(resource, content);
      const range = value && rangeOf(value, TIME_ZONE);
      if (range) searchValues[name] = range;
    },
  };
}

/** A parameter on the time that the row was made or last changed. */
export function rowTime(name: string, description: string, column: 'created' | 'updated'): SearchParameter<unknown> {
  return dateParameter(name, description, { column });
}
