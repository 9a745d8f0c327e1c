import type { ProtectedRoute } from '../../http/route.ts';
import { searchRoutes } from '../rest/search.ts';

/** Finds documents' metadata, by GET or POST. The parameters are in `search/parameters/documents.ts`. */
export const findDocumentReferences: ProtectedRoute[] = searchRoutes('DocumentReference', {
  tag: 'Find',
  summary: 'ITI-67 Find Document References',
  audit: 'ITI-67',
});
