import { hasValue } from '../../store/query/filter.ts';
import { unescapeValue, withPluses } from '../escapes.ts';
import {
  addSearchValues,
  flatten,
  type ParameterOptions,
  type Pick,
  type SearchParameter,
  storable,
  unsupportedModifier,
} from '../parameter.ts';
import { missing } from './missing.ts';

export function uri<Resource>(
  name: string,
  description: string,
  pick: Pick<Resource, string>,
  options: ParameterOptions = {},
): SearchParameter<Resource> {
  return {
    name,
    type: 'uri',
    description,
    ...options,
    index: (searchValues, resource, content) =>
      addSearchValues(searchValues, name, flatten(pick(resource, content)).map(storable)),
    filter(values, modifier) {
      if (modifier === 'missing') return missing({ kind: 'present', parameter: name }, values);
      if (modifier !== undefined) throw unsupportedModifier(modifier);
      return hasValue(name, ...values.map((value) => storable(withPluses(unescapeValue(value)))));
    },
  };
}
