import type { Subscription } from 'fhir/r4';
import { OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { filterCriteriaOf } from '../../fhir/subscription-backport.ts';
import { findTopic, PATIENT_FILTERS, TOPICS, type Topic } from '../../fhir/subscription-topics.ts';
import { type Pair, parseCriteria } from '../../storage/search/criteria.ts';
import { splitUnescaped } from '../../storage/search/escapes.ts';
import type { SearchSettings } from '../../storage/search/parameter.ts';
import { checkQuerySize } from '../../storage/search/query.ts';
import { all, type Filter } from '../../storage/store/query/filter.ts';

/** A subscription's topic and filters. Each filter means what it does in a search. */
export interface Criteria {
  topic: Topic;
  /** The filter that names the patient, as it was written. */
  patient?: Pair;
  /** The filter on status. It applies to the version that the event made, because a status can change. */
  status: Filter;
  others: Filter;
}

const PATH = 'Subscription.criteria';

function nameOf([key]: Pair): string {
  return key.split(':')[0] ?? '';
}

/** The Backport writes a filter as `Type?name=value`, `Type.name=value` or `name=value`. */
function pairsOf(text: string, { type }: Topic): Pair[] {
  const [prefix = '', given = type] = /^([A-Z][A-Za-z]+)[?.]/.exec(text) ?? [];
  if (given !== type) throw outcomeError(422, 'value', `This topic's filters are for ${type}, not ${given}.`, PATH);
  return [...new URLSearchParams(text.slice(prefix.length))];
}

function checkPairs(pairs: Pair[], topic: Topic): void {
  checkQuerySize(pairs);
  const unknown = pairs.find((pair) => !topic.filters.includes(nameOf(pair)));
  if (unknown) {
    const text = `This topic cannot be filtered by "${unknown[0].slice(0, 64)}". Its filters are ${topic.filters.join(', ')}.`;
    throw outcomeError(422, 'not-supported', text, PATH);
  }
  for (const names of [PATIENT_FILTERS, ['status']]) {
    const values = pairs
      .filter((pair) => names.includes(nameOf(pair)))
      .flatMap(([, value]) => splitUnescaped(value, ','));
    if (values.length > 1) throw outcomeError(422, 'value', `The filter ${names[0]} takes one value.`, PATH);
  }
}

/** Throws an `OperationOutcomeError` for a topic or a filter that the gateway cannot apply. */
export function criteriaOf(subscription: Subscription, settings: SearchSettings): Criteria {
  const topic = findTopic(subscription.criteria);
  if (!topic) {
    const text = `criteria must be the URL of a topic, such as ${TOPICS[0]?.url}. GET Basic?code=SubscriptionTopic lists them.`;
    throw outcomeError(422, 'not-supported', text, PATH);
  }
  const pairs = filterCriteriaOf(subscription).flatMap((text) => pairsOf(text, topic));
  checkPairs(pairs, topic);
  const patient = pairs.find((pair) => PATIENT_FILTERS.includes(nameOf(pair)));
  if (topic.isPatientDependent && !patient)
    throw outcomeError(422, 'required', 'This topic needs a filter by patient or patient.identifier.', PATH);

  const filterOf = (wanted: (pair: Pair) => boolean): Filter => {
    const { filters, issues, unknown } = parseCriteria(topic.type, pairs.filter(wanted), settings);
    if (issues.length > 0) throw new OperationOutcomeError(422, issues);
    if (unknown[0]) throw outcomeError(422, 'not-supported', `The filter ${unknown[0][0]} is not supported.`, PATH);
    return all(...filters);
  };
  return {
    topic,
    patient,
    status: filterOf((pair) => nameOf(pair) === 'status'),
    others: filterOf((pair) => pair !== patient && nameOf(pair) !== 'status'),
  };
}
