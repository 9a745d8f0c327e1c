import { any, type Condition, not } from '../../store/condition.ts';
import { MalformedValue } from '../escapes.ts';

/** The `:missing` modifier, given the condition that the parameter has a value. */
export function missing(present: Condition, values: string[]): Condition {
  return any(
    ...values.map((value) => {
      if (value !== 'true' && value !== 'false') throw new MalformedValue(':missing takes true or false');
      return value === 'true' ? not(present) : present;
    }),
  );
}
