import { type Child, h, table } from './dom.ts';

interface Body {
  description?: string;
  $ref?: string;
  content?: Record<string, { example?: unknown }>;
}

interface Operation {
  summary: string;
  description?: string;
  tags: string[];
  security: { smart: string[] }[];
  parameters: { name: string; description?: string }[];
  requestBody?: Body;
  responses: Record<string, Body>;
}

interface OpenApi {
  info: { description: string };
  tags: { name: string }[];
  paths: Record<string, Record<string, Operation>>;
  components: { responses: Record<string, Body> };
}

function operationView(method: string, path: string, operation: Operation, { components }: OpenApi): Child {
  const { summary, description, security, parameters, requestBody, responses } = operation;
  const example = Object.values(requestBody?.content ?? {}).find((content) => content.example)?.example;
  const scopes = security[0] ? security[0].smart.join(' and ') || 'any resource scope' : 'no token';
  return h(
    'details',
    '',
    h('summary', '', h('code', '', `${method.toUpperCase()} ${path}`), ' ', h('span', 'soft', summary)),
    description && h('p', '', description),
    h('p', '', `Needs ${scopes}.`),
    parameters.length > 0 &&
      table(
        ['Parameter', 'Meaning'],
        parameters.map((each) => [each.name, each.description]),
      ),
    table(
      ['Status', 'Meaning'],
      Object.entries(responses).map(([status, body]) => [
        status,
        (body.$ref ? components.responses[status] : body)?.description,
      ]),
    ),
    example !== undefined && h('pre', '', JSON.stringify(example, null, 2)),
  );
}

export async function apiPage(): Promise<Child> {
  const api: OpenApi = await (await fetch('openapi.json')).json();
  const operations = Object.entries(api.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const group = (name: string): Child =>
    operations
      .filter(({ operation }) => operation.tags.includes(name))
      .map(({ path, method, operation }) => operationView(method, path, operation, api));
  return [
    h('h1', '', 'API reference'),
    h('p', 'soft', api.info.description, ' ', h('a', { href: 'openapi.json' }, 'OpenAPI file')),
    api.tags.map(({ name }) => h('section', 'card', h('h2', '', name), group(name))),
  ];
}
