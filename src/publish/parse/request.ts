import { outcomeError } from '../../fhir/outcome.ts';
import type { Format, Parsed } from '../../fhir/parse.ts';
import { parseOnce } from '../../fhir/parse-once.ts';
import { sniffFormat } from '../../fhir/text.ts';
import { requestFormat, resourceOfType } from '../../http/request-resource.ts';
import type { PublicContext } from '../../http/route.ts';
import { runTaskHereIfCheap, type Task } from '../../tasks/task.ts';
import { isSummary } from '../../validation/summary.ts';
import { type CollectedIssues, IssueCollector } from '../issues.ts';
import type { Submission } from '../submission.ts';
import { fromProvideBundle } from './iti-65.ts';
import { fromSimplifiedPublish } from './iti-105.ts';
import { fromGenerateMetadata } from './iti-106.ts';
import { parseRequest } from './long-data.ts';

const PARSERS = {
  'ITI-65'(parsed: Parsed, baseUrl: string): Submission {
    const { resource, format, issues } = resourceOfType(parsed, 'Bundle');
    return fromProvideBundle(resource, format, issues, baseUrl);
  },
  'ITI-105'(parsed: Parsed): Submission {
    const { resource, issues } = resourceOfType(parsed, 'DocumentReference');
    return fromSimplifiedPublish(resource, issues);
  },
  'ITI-106'(parsed: Parsed): Submission {
    const { resource, format, issues } = resourceOfType(parsed, 'Parameters');
    return fromGenerateMetadata(resource, format, issues);
  },
};

type Transaction = keyof typeof PARSERS;

interface Body {
  bytes: Uint8Array;
  format: Format | undefined;
}

export const parseTransaction: Task<
  Body & { transaction: Transaction },
  Omit<Submission, 'issues'> & { issues: CollectedIssues }
> = {
  name: 'parseTransaction',
  consumesInput: true,
  run({ bytes, format, transaction }, { settings }) {
    const submission = PARSERS[transaction](parseRequest(bytes, format), settings.BASE_URL);
    return { ...submission, issues: submission.issues.collected };
  },
};

/** The parse stage of a request. A large one is parsed and decoded off the main thread, which empties `context.body`. */
export async function readSubmission(context: PublicContext, transaction: Transaction): Promise<Submission> {
  const input = { bytes: context.body, format: requestFormat(context), transaction };
  const parsed = await runTaskHereIfCheap(parseTransaction, input, context);
  const issues = new IssueCollector();
  issues.addAll(parsed.issues);
  return { ...parsed, issues };
}

export const findDocumentFormat: Task<Body, Format> = {
  name: 'findDocumentFormat',
  run(body) {
    const { resource, format } = resourceOfType(parseOnce(body.bytes, body.format), 'Bundle');
    if (resource.type === 'document' || isSummary(resource)) return format;
    const text = 'Only a Bundle whose type is "document" can be created. A transaction goes to the base URL.';
    throw outcomeError(400, 'invalid', text, 'Bundle.type');
  },
};

/** The format that a request's Content-Type and its first character agree on. */
export function announcedFormat(context: PublicContext): Format | undefined {
  const format = requestFormat(context);
  return format === sniffFormat(context.body) ? format : undefined;
}

/** The format of a request that is a bare document. A Bundle of another type is a 400, where an invalid document is a 422. */
export function readDocumentFormat(context: PublicContext): Promise<Format> {
  return runTaskHereIfCheap(findDocumentFormat, { bytes: context.body, format: requestFormat(context) }, context);
}
