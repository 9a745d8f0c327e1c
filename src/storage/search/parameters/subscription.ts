import type { Subscription } from 'fhir/r4';
import { filterCriteriaOf } from '../../../fhir/subscription-backport.ts';
import { findTopic } from '../../../fhir/subscription-topics.ts';
import { string } from '../kinds/string.ts';
import { token } from '../kinds/token.ts';
import { uri } from '../kinds/uri.ts';
import type { SearchParameter } from '../parameter.ts';
import { commonParameters } from './common.ts';

export const subscriptionParameters: SearchParameter<Subscription>[] = [
  ...commonParameters,
  token('status', 'requested, active, error or off', ({ status }) => ({
    system: 'http://hl7.org/fhir/subscription-status',
    code: status,
  })),
  uri('url', 'The endpoint that is notified', ({ channel }) => channel.endpoint),
  uri('topic', 'The URL of its topic', ({ criteria }) => [criteria, findTopic(criteria)?.url]),
  string('filter-criteria', 'One of its filters, as it was written', filterCriteriaOf),
];
