import { mhdProfile } from '../../../fhir/systems.ts';
import type { ProtectedRoute } from '../../http/route.ts';
import { type Finder, findResources, searchRoutes } from '../rest/search.ts';

const RESPONSE = mhdProfile('FindDocumentListsResponseMessage');

const find: Finder = async (...search) => ({ ...(await findResources(...search)), profile: RESPONSE });

/** Finds SubmissionSets and Folders, by GET or POST. The parameters are in `search/parameters/documents.ts`. */
export const findDocumentLists: ProtectedRoute[] = searchRoutes('List', {
  tag: 'Find',
  summary: 'ITI-66 Find Document Lists',
  audit: 'ITI-66',
  find,
});
