import { type Issue, outcomeError, warningIssue } from '../../../fhir/outcome.ts';
import {
  findTopic,
  profileOf,
  TOPIC_CODE,
  TOPICS,
  type Topic,
  topicAsBasic,
} from '../../../fhir/subscription-topics.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import type { FhirResponse } from '../../http/response.ts';
import { fhirPayload, type ProtectedRoute, type RequestContext } from '../../http/route.ts';
import { notFound } from '../rest/representation.ts';
import { type SearchEntry, searchsetBody } from '../rest/searchset.ts';
import { TAG } from './iti-110-resource-subscription.ts';

interface TopicParameter {
  description: string;
  matches(topic: Topic, value: string): boolean;
}

function isCode(value: string, system: string, code: string): boolean {
  return value === code || value === `${system}|${code}`;
}

const byUrl: TopicParameter = { description: "The topic's URL", matches: (topic, url) => findTopic(url) === topic };

const PARAMETERS = new Map<string, TopicParameter>([
  [
    'code',
    { description: 'SubscriptionTopic', matches: (_, value) => isCode(value, TOPIC_CODE.system, TOPIC_CODE.code) },
  ],
  ['_id', { description: "The topic's id", matches: ({ id }, value) => id === value }],
  ['url', byUrl],
  ['derived-or-self', byUrl],
  [
    'resource',
    {
      description: 'The type or the profile of the resource that it is about',
      matches: (topic, value) =>
        [topic.type, `http://hl7.org/fhir/StructureDefinition/${topic.type}`, profileOf(topic)].includes(value),
    },
  ],
  [
    'status',
    { description: 'active', matches: (_, value) => isCode(value, 'http://hl7.org/fhir/publication-status', 'active') },
  ],
]);

/** There are few topics, so they come on one page, with their total. These ask for nothing else. */
const ALWAYS_MET = ['_format', '_pretty', '_count', '_total'];
/** These shape a result and select nothing, so it is safe to go on without them. */
const IGNORABLE = ['_summary', '_elements', '_sort', '_include', '_revinclude'];

async function search({ query, prefer, settings: { BASE_URL } }: RequestContext): Promise<FhirResponse> {
  const used: Pair[] = [];
  const warnings: Issue[] = [];
  let topics = TOPICS;
  for (const [name, values] of query) {
    if (values === '' || ALWAYS_MET.includes(name)) continue;
    const parameter = PARAMETERS.get(name);
    if (parameter) topics = topics.filter((topic) => values.split(',').some((each) => parameter.matches(topic, each)));
    if (parameter || (name === '_summary' && ['false', 'count'].includes(values))) used.push([name, values]);
    else if (IGNORABLE.includes(name) && !prefer.strict)
      warnings.push(
        warningIssue('not-supported', `The parameter ${name} is not supported for topics, and was ignored.`),
      );
    else throw outcomeError(400, 'not-supported', `Topics are searched by ${[...PARAMETERS.keys()].join(', ')}.`);
  }
  const entries = (query.getAll('_summary').includes('count') ? [] : topics).map(
    (topic): SearchEntry => ({
      fullUrl: `${BASE_URL}/Basic/${topic.id}`,
      json: JSON.stringify(topicAsBasic(topic)),
      mode: 'match',
    }),
  );
  const page = { matches: [], hasMore: false, total: topics.length };
  return { body: searchsetBody({ url: `${BASE_URL}/Basic`, used, page, entries, warnings }) };
}

export const topicRoutes: ProtectedRoute[] = [
  {
    name: 'searchSubscriptionTopics',
    method: 'GET',
    path: '/fhir/Basic',
    summary: 'ITI-114 Resource SubscriptionTopic Search',
    tag: TAG,
    security: 'any-scope',
    audit: 'ITI-114',
    parameters: Array.from(PARAMETERS, ([name, { description }]) => ({ name, description })),
    responses: { 200: fhirPayload('Bundle') },
    capability: { type: 'Basic', interaction: 'search-type' },
    handle: search,
  },
  {
    name: 'readSubscriptionTopic',
    method: 'GET',
    path: '/fhir/Basic/:id',
    summary: 'Read one topic',
    tag: TAG,
    security: 'any-scope',
    audit: 'ITI-114-read',
    responses: { 200: fhirPayload('Basic') },
    capability: { type: 'Basic', interaction: 'read' },
    async handle({ params, audit }) {
      const topic = TOPICS.find(({ id }) => id === params.id);
      if (!topic) throw notFound('Basic', params.id);
      audit.facts.data = { reference: `Basic/${topic.id}` };
      return { body: { resource: topicAsBasic(topic) } };
    },
  },
];
