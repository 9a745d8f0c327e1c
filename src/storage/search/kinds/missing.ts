import { any, type Filter, not } from '../../store/query/filter.ts';
import { SearchValueError } from '../escapes.ts';

/** The `:missing` modifier. `present` matches the resources that have a value for the parameter. */
export function missing(present: Filter, values: string[]): Filter {
  return any(
    ...values.map((value) => {
      if (value !== 'true' && value !== 'false') throw new SearchValueError(':missing takes true or false');
      return value === 'true' ? not(present) : present;
    }),
  );
}
