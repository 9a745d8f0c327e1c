import { checkDocument } from '../../features/publish/content/check-document.ts';
import { findDocumentFormat, parseTransaction } from '../../features/publish/parse/request.ts';
import { validateBody } from '../../features/publish/validate-body.ts';
import { combineSummaries } from '../../features/summary/combine.ts';
import { convertDocument, jsonToXml, wrapInBinary } from '../../jobs/convert.ts';
import type { Job } from '../../jobs/job.ts';

/** Every job that a thread can be given. */
export const jobs: Job<never, unknown>[] = [
  parseTransaction,
  findDocumentFormat,
  checkDocument,
  validateBody,
  convertDocument,
  jsonToXml,
  wrapInBinary,
  combineSummaries,
];
