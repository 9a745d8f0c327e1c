import type { Issue } from '../../fhir/outcome.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { checkContent } from './content/index.ts';
import { withResolvedReferences } from './register/conditional-references.ts';
import type { EntryResponse } from './register/context.ts';
import { type PublishContext, register } from './register/index.ts';
import type { Submission } from './submission.ts';

export interface Published {
  /** One for each of the submission's `responseEntries`. */
  responses: EntryResponse[];
  /** The DocumentReferences and Lists that were created, updated or found to be stored already. */
  resources: StoredResource[];
  /** Whether all of the submission was stored already, so that nothing changed. */
  isReplay: boolean;
  warningsAbout(entryPath: string): Issue[];
}

/**
 * Publishes a submission. Every publishing endpoint goes through three stages, once each and in this order:
 *
 * 1. `parse/` turns the request into a `Submission`. The route calls the parser for its own transaction. Conditional
 *    references are then looked up, so that the later stages see only ordinary ones.
 * 2. `content/` validates each document, and completes its DocumentReference from it.
 * 3. `register/` resolves the patient and the related documents, and stores everything or nothing.
 *
 * `status` is the HTTP status that the route will send on success, for the AuditEvent.
 */
export async function publish(submission: Submission, status: number, context: PublishContext): Promise<Published> {
  const validated = await checkContent(await withResolvedReferences(submission, context), context);
  const { responses, resources, isReplay, issues } = await register(validated, status, context);
  return {
    responses,
    resources,
    isReplay,
    warningsAbout: (path) => [...issues.warningsAbout(path), ...submission.issues.warningsAbout(path)],
  };
}
