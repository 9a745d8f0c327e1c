import type { Bundle, Resource } from 'fhir/r4';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { type Format, parseResource } from '../../fhir/parse.ts';
import { locateIssues } from '../../fhir/position.ts';
import { validate } from '../../validator/validation/index.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE, isSummary } from '../../validator/validation/summary.ts';
import type { WorkFile } from './files.ts';

export interface Verdict {
  resource?: Resource;
  /** The resource, when it is a FHIR document or claims to be a summary. */
  document?: Bundle;
  format: Format;
  /** What it was checked against, in words. */
  profile: string;
  issues: Issue[];
  errors: number;
}

export const SUMMARY_PROFILES: Record<string, string> = {
  [AU_PS_BUNDLE]: 'AU Patient Summary',
  [IPS_BUNDLE]: 'International Patient Summary',
};

function profileText(url: string | undefined): string {
  if (!url) return 'FHIR R4, and any profiles in its meta.profile';
  return SUMMARY_PROFILES[url] ? `${SUMMARY_PROFILES[url]} (${url})` : url;
}

function check(text: string, chosen: string): Verdict {
  const { resource, format } = parseResource(text);
  const profile = chosen || (isSummary(resource) ? AU_PS_BUNDLE : undefined);
  const issues = locateIssues(text, format, validate(text, { profile }).issue);
  const isDocument = isSummary(resource) || (resource as Bundle | undefined)?.type === 'document';
  return {
    resource,
    document: isDocument ? (resource as Bundle) : undefined,
    format,
    profile: profileText(profile),
    issues,
    errors: issues.filter(isError).length,
  };
}

const remembered = new WeakMap<WorkFile, { chosen: string; verdict: Verdict }>();

/** A file's verdict, worked out once for each text and profile. An empty file has none. */
export function verdictOf(file: WorkFile, chosen: string): Verdict | undefined {
  if (file.text.trim() === '') return undefined;
  if (remembered.get(file)?.chosen !== chosen) remembered.set(file, { chosen, verdict: check(file.text, chosen) });
  return remembered.get(file)?.verdict;
}
