import { ELEMENTS_PARAMETER } from '../../../../storage/search/elements.ts';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from '../../../../storage/search/query.ts';
import { findParameter, type SearchType, searchTable } from '../../../../storage/search/table.ts';
import type { JsonSchema, QueryParameter, Route } from '../../../http/route.ts';
import { errorStatusesOf } from './errors.ts';
import { examples } from './examples.ts';
import { contentOf, ID_SCHEMA } from './schemas.ts';

const SUCCESSES: Record<string, string> = {
  200: 'Done.',
  201: 'Created.',
  204: 'Done.',
  304: 'Unchanged since the version in If-None-Match, or the time in If-Modified-Since.',
};

function searchParameters(type: SearchType): QueryParameter[] {
  const { parameters, includes = [] } = searchTable[type];
  const included = includes.map((name) => `${type}:${name}`);
  return [
    ...parameters.map(({ name, type: kind, description }) => ({ name, description: `${description} (${kind})` })),
    {
      name: '_count',
      description: `The page size: ${DEFAULT_PAGE_SIZE} by default and ${MAX_PAGE_SIZE} at most`,
      example: '10',
    },
    {
      name: '_sort',
      description: 'Up to three parameters, each with - for descending. By default the newest comes first.',
    },
    ELEMENTS_PARAMETER,
    { name: '_summary', description: 'count asks for the total alone' },
    ...(included.length > 0
      ? [{ name: '_include', description: `One of ${included.join(', ')}. May be repeated.` }]
      : []),
  ];
}

function querySchema({ search }: Route, name: string): JsonSchema {
  if (name === '_count') return { type: ['integer', 'string'] };
  const repeats = name === '_include' || (search !== undefined && findParameter(search, name) !== undefined);
  return repeats ? { anyOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] } : { type: 'string' };
}

function parametersOf(route: Route): JsonSchema[] {
  const inPath = Array.from(route.path.matchAll(/:(\w+)/g), ([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: name === 'id' ? ID_SCHEMA : { type: 'string', pattern: '^[\\w.-]+$' },
    example: name === 'type' ? 'Patient' : undefined,
  }));
  const isFhir = Object.values(route.responses).some((payloads) => payloads.some((payload) => 'resources' in payload));
  const inQuery: QueryParameter[] = [
    ...(route.search ? searchParameters(route.search) : []),
    ...(route.parameters ?? []),
    ...(isFhir
      ? [{ name: '_format', description: 'json, xml or a media type, in place of the Accept header', example: 'json' }]
      : []),
  ];
  const example = examples[route.name]?.query ?? {};
  return [
    ...inPath,
    ...inQuery.map((parameter) => ({
      in: 'query',
      schema: querySchema(route, parameter.name),
      example: example[parameter.name],
      ...parameter,
    })),
  ];
}

function securityOf({ security }: Route): JsonSchema[] {
  if (security === 'nothing') return [];
  if (security === 'any-scope') return [{ smart: [] }];
  const letters = [...'cruds']
    .filter((letter) => security.permissions.some((permission) => permission === letter))
    .join('');
  const scope = `system/${security.type === 'List' ? 'DocumentReference' : security.type}.${letters}`;
  return [{ smart: security.otherScope ? [scope, security.otherScope] : [scope] }];
}

export function operationOf(route: Route): JsonSchema {
  const { name, summary, description, tag, requestBody, bodyIsOptional, responses } = route;
  const { request, response } = examples[name] ?? {};
  const successes = Object.entries(responses).map(([status, payloads]) => [
    status,
    {
      description: SUCCESSES[status] ?? summary,
      content: payloads.length > 0 ? contentOf(payloads, response) : undefined,
    },
  ]);
  const errors = errorStatusesOf(route).map((status) => [status, { $ref: `#/components/responses/${status}` }]);
  return {
    operationId: name,
    summary,
    description,
    tags: [tag],
    security: securityOf(route),
    parameters: parametersOf(route),
    requestBody: requestBody && { required: !bodyIsOptional, content: contentOf(requestBody, request) },
    responses: Object.fromEntries([...errors, ...successes]),
  };
}
