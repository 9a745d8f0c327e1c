import type { ProtectedRoute } from '../../http/route.ts';
import { searchRoutes } from '../rest/search.ts';

/** Finds SubmissionSets and Folders, by GET or POST. The parameters are in `search/parameters/documents.ts`. */
export const findDocumentLists: ProtectedRoute[] = searchRoutes('List', {
  tag: 'Find',
  summary: 'ITI-66 Find Document Lists',
  audit: 'ITI-66',
});
