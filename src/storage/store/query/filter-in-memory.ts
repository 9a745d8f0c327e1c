import type { TimeRange } from '../../../fhir/dates.ts';
import type { StoredResource } from '../records.ts';
import type { Filter, ValueTest } from './filter.ts';

function passes(value: string, { how, text }: ValueTest): boolean {
  if (how === 'equals') return value === text;
  if (how === 'prefix') return value.startsWith(text);
  return how === 'suffix' ? value.endsWith(text) : value.includes(text);
}

/** Whether `matchesFilter` can evaluate the filter. It cannot if the filter depends on other stored data. */
export function isSelfContained(filter: Filter): boolean {
  switch (filter.kind) {
    case 'all':
    case 'any':
      return filter.of.every(isSelfContained);
    case 'not':
      return isSelfContained(filter.of);
    case 'patient-reference':
    case 'patient-where':
    case 'patient-has':
    case 'refers':
    case 'stated':
    case 'in-doubt':
    case 'consented':
      return false;
    default:
      return true;
  }
}

/** Evaluates a self-contained filter against a resource, which need not be stored yet. */
export function matchesFilter(filter: Filter, resource: StoredResource): boolean {
  switch (filter.kind) {
    case 'all':
      return filter.of.every((part) => matchesFilter(part, resource));
    case 'any':
      return filter.of.some((part) => matchesFilter(part, resource));
    case 'not':
      return !matchesFilter(filter.of, resource);
    case 'id':
      return filter.ids.includes(resource.id);
    case 'producer':
      return resource.producer === filter.producer;
    case 'owner':
      return resource.owner !== null && filter.owners.includes(resource.owner);
    case 'patient':
      return resource.patientId === filter.id;
    case 'present':
      return filter.parameter in resource.searchValues;
    case 'value':
      return ((resource.searchValues[filter.parameter] ?? []) as string[]).some((value) =>
        filter.tests.some((test) => passes(value, test)),
      );
    case 'date': {
      const { field, end, operator, time } = filter;
      const range =
        'parameter' in field
          ? (resource.searchValues[field.parameter] as TimeRange | undefined)
          : [resource[field.column], resource[field.column] + 1];
      const bound = range?.[end === 'low' ? 0 : 1];
      if (bound === undefined) return false;
      return bound === time ? operator.endsWith('=') : bound < time === operator.startsWith('<');
    }
    default:
      throw new Error(`A ${filter.kind} filter needs the database.`);
  }
}
