import { mhdProfile } from '../../../fhir/systems.ts';
import type { ProtectedRoute } from '../../http/route.ts';
import { type Finder, findResources, searchRoutes } from '../rest/search.ts';

const RESPONSE = mhdProfile('FindDocumentReferencesResponseMessage');

/** As HL7's validator reads the response's profile, it allows no entry but a DocumentReference. */
const find: Finder = async (context, query, where) => {
  const results = await findResources(context, query, where);
  const hasMatchesOnly = query.warnings.length === 0 && results.entries.length === results.shown.length;
  return hasMatchesOnly ? { ...results, profile: RESPONSE } : results;
};

/** Finds documents' metadata, by GET or POST. The parameters are in `search/parameters/documents.ts`. */
export const findDocumentReferences: ProtectedRoute[] = searchRoutes('DocumentReference', {
  tag: 'Find',
  summary: 'ITI-67 Find Document References',
  audit: 'ITI-67',
  find,
});
