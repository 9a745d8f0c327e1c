import type { SizeLimits } from '../../../fhir/limits.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { Format, Parsed } from '../../../fhir/parse.ts';
import { parseOnce } from '../../../fhir/parse-once.ts';
import { resourceOfType } from '../../../fhir/resource-of-type.ts';
import type { Job } from '../../../jobs/job.ts';
import type { Settings } from '../../../settings/settings.ts';
import { isSummary } from '../../../validator/validation/summary.ts';
import type { CollectedIssues } from '../issues.ts';
import type { Submission } from '../submission.ts';
import { fromProvideBundle } from './iti-65.ts';
import { fromSimplifiedPublish } from './iti-105.ts';
import { fromGenerateMetadata } from './iti-106.ts';
import { parseRequest } from './long-data.ts';

const PARSERS = {
  'ITI-65'(parsed: Parsed, settings: Settings): Submission {
    const { resource, format, issues } = resourceOfType(parsed, 'Bundle');
    return fromProvideBundle(resource, format, issues, settings);
  },
  'ITI-105'(parsed: Parsed, limits: SizeLimits): Submission {
    const { resource, issues } = resourceOfType(parsed, 'DocumentReference');
    return fromSimplifiedPublish(resource, issues, limits);
  },
  'ITI-106'(parsed: Parsed, limits: SizeLimits): Submission {
    const { resource, format, issues } = resourceOfType(parsed, 'Parameters');
    return fromGenerateMetadata(resource, format, issues, limits);
  },
};

export type Transaction = keyof typeof PARSERS;

interface Body {
  bytes: Uint8Array;
  format: Format | undefined;
}

export const parseTransaction: Job<
  Body & { transaction: Transaction },
  Omit<Submission, 'issues'> & { issues: CollectedIssues }
> = {
  name: 'parseTransaction',
  consumesInput: true,
  run({ bytes, format, transaction }, { settings }) {
    const submission = PARSERS[transaction](parseRequest(bytes, format, settings), settings);
    return { ...submission, issues: submission.issues.collected };
  },
};

export const findDocumentFormat: Job<Body, Format> = {
  name: 'findDocumentFormat',
  run(body, { settings }) {
    const { resource, format } = resourceOfType(parseOnce(body.bytes, settings, body.format), 'Bundle');
    if (resource.type === 'document' || isSummary(resource)) return format;
    const text = 'Only a Bundle whose type is "document" can be created. A transaction goes to the base URL.';
    throw outcomeError(400, 'invalid', text, 'Bundle.type');
  },
};
