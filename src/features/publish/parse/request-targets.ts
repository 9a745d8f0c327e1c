import type { Identifier, Reference } from 'fhir/r4';
import { localId } from '../../../fhir/references.ts';
import { SearchValueError, splitUnescaped } from '../../../storage/search/escapes.ts';
import { parseToken } from '../../../storage/search/kinds/token.ts';
import type { IssueCollector } from '../issues.ts';

function identifierIn(value: string, own: Identifier[]): Identifier {
  if (splitUnescaped(value, ',').length > 1) throw new SearchValueError('it lists alternatives');
  const { system, code } = parseToken(value);
  if (code === '') throw new SearchValueError('its identifier has no value');
  const fromResource = own.find((identifier) => identifier.value === code && (!system || identifier.system === system));
  return fromResource ?? { ...(system && { system }), value: code };
}

/**
 * The resources that an entry's conditional query identifies. Only `identifier` and `_id` are allowed, so nothing is
 * matched by name or date. `own` holds the entry's identifiers, which supply the system if the query leaves it out.
 */
export function conditionalTargets(
  type: string,
  query: string,
  own: Identifier[],
  path: string,
  issues: IssueCollector,
): Reference[] {
  const pairs = [...new URLSearchParams(query.replace(/^[^?=]*\?/, ''))];
  try {
    if (pairs.length === 0) throw new SearchValueError('it is empty');
    return pairs.map(([name, value]) => {
      if (name === '_id') return { reference: `${type}/${value}` };
      if (name === 'identifier') return { identifier: identifierIn(value, own) };
      throw new SearchValueError('it has another parameter');
    });
  } catch (error) {
    if (!(error instanceof SearchValueError)) throw error;
    issues.metadata(`A condition here must be identifier={system}|{value} or _id={id}, but ${error.message}.`, path);
    return [];
  }
}

/** What a PUT, PATCH or GET entry's url names: `{type}/{id}` or `{type}?identifier=…`. */
export function urlTargets(
  type: string,
  url: string,
  own: Identifier[],
  path: string,
  issues: IssueCollector,
  baseUrl: string,
): Reference[] {
  const relative = url.replace(`${baseUrl}/`, '').replace(/^\//, '');
  if (relative.startsWith(`${type}?`)) return conditionalTargets(type, relative, own, path, issues);
  const id = localId(relative, type, baseUrl);
  if (id === undefined) issues.metadata(`The request's url must be ${type}/{id} or ${type}?identifier=….`, path);
  return id === undefined ? [] : [{ reference: `${type}/${id}` }];
}
