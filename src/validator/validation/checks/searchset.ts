import { isResourceType } from '../../../fhir/element-model.ts';
import { isObject } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { either } from '../wording.ts';

/** R4, Search: a result has an id, a match is of a type that was searched for, and an outcome is an OperationOutcome. */
export function checkSearchset(result: ValidationResult): void {
  const { resource: bundle, entries } = result.resourceContext;
  const self = Array.isArray(bundle.link) ? bundle.link.find((link) => link?.relation === 'self')?.url : undefined;
  const types = typeof self === 'string' ? typesSearched(self) : [];
  for (const { node, resource } of entries) {
    const search = node.parent?.children?.search;
    const mode = isObject(search) ? search.mode : undefined;
    if (!isResourceType(node.type)) continue;
    if (mode === 'outcome') {
      const text = `An entry with the search mode outcome must be an OperationOutcome, but is a ${node.type}.`;
      if (node.type !== 'OperationOutcome') result.error(node, 'invalid', 'search-entry', text);
    } else if (resource.id === undefined && (mode !== undefined || node.type !== 'OperationOutcome')) {
      // An entry with no search mode may not be a result at all.
      result[mode === undefined ? 'warn' : 'error'](
        node.at('id'),
        'required',
        'search-entry',
        'A search result must have an id.',
      );
    } else if (mode === 'match' && types.length > 0 && !types.includes(node.type)) {
      result.error(
        node,
        'invalid',
        'search-entry',
        `The search was for ${either(types)}, but this match is a ${node.type}.`,
      );
    }
  }
}

/** The types in a search's URL. An operation or a named query may return any type, so it has none. */
function typesSearched(url: string): string[] {
  const [path = '', query] = url.split('?');
  const parameters = new URLSearchParams(query);
  if (parameters.has('_query') || /\$|%24/.test(path)) return [];
  const type =
    path
      .replace(/\/_search$/, '')
      .split('/')
      .at(-1) ?? '';
  if (isResourceType(type)) return [type];
  return parameters
    .getAll('_type')
    .flatMap((each) => each.split(','))
    .filter(isResourceType);
}
