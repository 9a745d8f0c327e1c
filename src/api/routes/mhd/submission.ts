import { IssueCollector } from '../../../features/publish/issues.ts';
import { findDocumentFormat, parseTransaction, type Transaction } from '../../../features/publish/parse/request.ts';
import type { Submission } from '../../../features/publish/submission.ts';
import type { Format } from '../../../fhir/parse.ts';
import { sniffFormat } from '../../../fhir/text.ts';
import { runJobHereIfCheap } from '../../../jobs/job.ts';
import { requestFormat } from '../../http/request-resource.ts';
import type { PublicContext } from '../../http/route.ts';

/** The parse stage of a request. A large one is parsed and decoded off the main thread, which empties `context.body`. */
export async function readSubmission(context: PublicContext, transaction: Transaction): Promise<Submission> {
  const input = { bytes: context.body, format: requestFormat(context), transaction };
  const parsed = await runJobHereIfCheap(parseTransaction, input, context);
  const issues = new IssueCollector();
  issues.addAll(parsed.issues);
  return { ...parsed, issues };
}

/** The format that a request's Content-Type and its first character agree on. */
export function announcedFormat(context: PublicContext): Format | undefined {
  const format = requestFormat(context);
  return format === sniffFormat(context.body) ? format : undefined;
}

/** The format of a request that is a bare document. A Bundle of another type is a 400, where an invalid document is a 422. */
export function readDocumentFormat(context: PublicContext): Promise<Format> {
  return runJobHereIfCheap(findDocumentFormat, { bytes: context.body, format: requestFormat(context) }, context);
}
