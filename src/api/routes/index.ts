import type { Route } from '../http/route.ts';
import { subscribeRoutes } from './dsubm/iti-110-resource-subscription.ts';
import { subscriptionSearchRoutes } from './dsubm/iti-113-resource-subscription-search.ts';
import { topicRoutes } from './dsubm/iti-114-resource-subscription-topic-search.ts';
import { discoveryRoutes } from './metadata/discovery.ts';
import { provideDocumentBundle } from './mhd/iti-65-provide-document-bundle.ts';
import { findDocumentLists } from './mhd/iti-66-find-document-lists.ts';
import { findDocumentReferences } from './mhd/iti-67-find-document-references.ts';
import { retrieveRoutes } from './mhd/iti-68-retrieve-document.ts';
import { simplifiedPublish } from './mhd/iti-105-simplified-publish.ts';
import { generateMetadata } from './mhd/iti-106-generate-metadata.ts';
import { retractRoutes } from './mhd/retract.ts';
import { docrefRoutes } from './operations/docref.ts';
import { mergeRoutes } from './operations/merge.ts';
import { patientSummaryRoutes } from './operations/summary.ts';
import { validateRoute } from './operations/validate.ts';
import { consentRoutes } from './pcf/iti-108-access-consent.ts';
import { patientDemographicsMatch } from './pdqm/iti-119-patient-demographics-match.ts';
import { crossReferenceRoutes } from './pixm/iti-83-cross-reference-query.ts';
import { patientFeedMessage } from './pmir/iti-93-patient-identity-feed.ts';
import { bundleSearchRoutes, createBundle } from './rest/bundle.ts';
import { directoryRoutes } from './rest/create-update.ts';
import { readRoutes } from './rest/read.ts';
import { reviewRoutes } from './rest/reviews.ts';
import { searchRoutes } from './rest/search.ts';
import { shareRoutes } from './shl/links.ts';

/** Every route of the API. */
export const routes: Route[] = [
  provideDocumentBundle,
  simplifiedPublish,
  generateMetadata,
  createBundle,
  ...retractRoutes,
  ...findDocumentReferences,
  ...findDocumentLists,
  ...docrefRoutes,
  ...bundleSearchRoutes,
  ...readRoutes('DocumentReference', 'Find'),
  ...readRoutes('List', 'Find'),
  ...retrieveRoutes,
  ...patientSummaryRoutes,
  ...shareRoutes,
  validateRoute,
  ...crossReferenceRoutes,
  patientDemographicsMatch,
  patientFeedMessage,
  ...directoryRoutes,
  ...mergeRoutes,
  ...reviewRoutes,
  ...consentRoutes,
  ...subscribeRoutes,
  ...subscriptionSearchRoutes,
  ...topicRoutes,
  ...searchRoutes('AuditEvent', { tag: 'Audit' }),
  ...readRoutes('AuditEvent', 'Audit'),
  ...discoveryRoutes(() => routes),
];
