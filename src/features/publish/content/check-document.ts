import { isLargeAndOpaque } from '../../../jobs/cost.ts';
import { type Job, type JobRunner, runJob } from '../../../jobs/job.ts';
import { type CollectedIssues, IssueCollector } from '../issues.ts';
import type { DocumentEntry, ValidatedDocument } from '../submission.ts';
import { type ContentContext, validateContent } from './validate.ts';

interface Checked {
  validated: ValidatedDocument;
  issues: CollectedIssues;
}

export const checkDocument: Job<DocumentEntry & { isOneOfSeveral: boolean }, Checked> = {
  name: 'checkDocument',
  async run({ isOneOfSeveral, ...entry }, { validator, settings }) {
    const issues = new IssueCollector();
    const validated = await validateContent(entry, { validator, settings, issues, isOneOfSeveral });
    // The caller still has the bytes.
    validated.bytes = undefined;
    return { validated, issues: issues.collected };
  },
};

/** Runs `validateContent` on another thread if there is one, and otherwise on this thread. */
export async function validateContentWith(
  worker: JobRunner | undefined,
  entry: DocumentEntry,
  { validator, settings, issues, isOneOfSeveral }: ContentContext,
): Promise<ValidatedDocument> {
  // A scan is only hashed, which Web Crypto does off the main thread without a further copy being sent anywhere.
  const jobRunner = entry.bytes && isLargeAndOpaque(entry.bytes) ? undefined : worker;
  // Several documents may be views of one request's bytes, all of which would be sent with each view.
  const bytes = jobRunner && isOneOfSeveral && entry.bytes ? new Uint8Array(entry.bytes) : entry.bytes;
  const input = { isOneOfSeveral, ...entry, bytes };
  const checked = await runJob(checkDocument, input, { validator, settings, jobRunner });
  issues.addAll(checked.issues);
  checked.validated.bytes = entry.bytes;
  return checked.validated;
}
