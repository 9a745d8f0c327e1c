import type { Access } from '../../../auth/access.ts';
import { WriteConflict } from '../../../storage/store/errors.ts';
import { retryOnConflict } from '../../../storage/store/retry.ts';
import type { RequestAudit } from '../../audit/trail.ts';
import { openReviews, type Review, ReviewedError } from '../../patients/reviews.ts';
import type { Services } from '../../services.ts';
import type { ValidatedSubmission } from '../submission.ts';
import { withOrigin } from './patient.ts';
import { PendingBlobs } from './pending-blobs.ts';
import { type PreparedRegistration, prepareRegistration } from './prepare.ts';

export interface PublishContext extends Services {
  access: Access;
  audit: RequestAudit;
}

/** Opens the review of a refused submission, and has the refusal audited against that patient. */
function commitReview(review: Review, { repository, settings, audit }: PublishContext): Promise<void> {
  audit.target = { type: 'Patient', id: review.patientId };
  return retryOnConflict(async () => {
    const changes = await openReviews([review], { repository, settings, time: Date.now() });
    if (changes.created?.length) await repository.commit(changes);
  });
}

/**
 * The register stage: works out the changes, writes the documents' bytes, and then commits the metadata, any
 * supersession and the AuditEvent in one batch. If another request commits a conflicting change first, it starts again.
 */
export async function register(
  submission: ValidatedSubmission,
  status: number,
  context: PublishContext,
): Promise<PreparedRegistration> {
  const { repository, access, settings, audit } = context;
  const blobs = new PendingBlobs(context.documents);
  // A commit that fails for any reason but a conflict, such as a timeout, may still take effect. Its blobs must stay.
  let isInDoubt = false;
  let attempts = 0;

  try {
    return await retryOnConflict(async () => {
      attempts++;
      const prepared = await prepareRegistration(submission, { repository, access, audit, settings, time: Date.now() });
      const isNew = (id: string): boolean => prepared.changes.created?.some((record) => record.id === id) === true;
      await blobs.write(submission.documents.flatMap(({ id, bytes }) => (bytes && isNew(id) ? { id, bytes } : [])));
      await audit.commit(prepared.changes, status, prepared.entities).catch((error) => {
        isInDoubt = !(error instanceof WriteConflict);
        throw error;
      });
      return prepared;
    });
  } catch (error) {
    if (error instanceof ReviewedError) await commitReview(withOrigin(error.review, submission, context), context);
    throw error;
  } finally {
    const isClean = audit.isRecorded && attempts === 1;
    if (!isClean && !isInDoubt) await blobs.discardUnreferenced(repository);
  }
}
