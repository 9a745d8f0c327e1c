import type { Resource } from 'fhir/r4';
import { policyOf } from '../../auth/policy.ts';
import { type Issue, isError, OperationOutcomeError } from '../../fhir/outcome.ts';
import { sniffFormat } from '../../fhir/text.ts';
import type { JobContext } from '../../jobs/job.ts';
import type { Settings } from '../../settings/settings.ts';
import { newRecord } from '../../storage/search/indexing.ts';
import type { SummaryPolicy } from '../../validator/summary-policy.ts';
import { isPublishingRefusal } from '../../validator/validation/publishing.ts';
import { checkContent } from './content/index.ts';
import type { IssueCollector } from './issues.ts';
import { fromDocumentBytes } from './parse/iti-106.ts';
import { checkComprehensive } from './register/document-checks.ts';
import type { ValidatedDocument } from './submission.ts';

const OPTIONS = { publishing: 'warning' } as const;

/** The register stage's checks of a DocumentReference. Any ids will do in place of those that the store would give. */
function checkAsStored(
  { resource, id, path, content }: ValidatedDocument,
  issues: IssueCollector,
  settings: Settings,
): void {
  resource.subject = { ...resource.subject, reference: `Patient/${id}` };
  for (const { attachment } of resource.content) attachment.url = `${settings.BASE_URL}/Bundle/${id}`;
  checkComprehensive(resource, path, { issues, settings });
  // This throws if the metadata is too large to store.
  newRecord(resource, { id, time: Date.now(), content }, settings);
}

/**
 * Takes a FHIR document through publishing as far as is possible without the store, and gives the issues. `profile`
 * takes the place of the one that publishing would choose.
 */
export async function rehearse(
  bytes: Uint8Array<ArrayBuffer>,
  profile: string | undefined,
  { validator: policy, settings }: JobContext,
): Promise<Issue[]> {
  let found: Issue[] | undefined;
  const keep = (issues: Issue[]): Issue[] => {
    const strict = issues.map(
      (issue): Issue => (isPublishingRefusal(issue, policyOf(settings)) ? { ...issue, severity: 'error' } : issue),
    );
    found = [...strict.filter(isError), ...strict.filter((issue) => !isError(issue))];
    return found;
  };
  const check = async (resource: Resource): Promise<Issue[]> => keep(await policy.check(resource, profile, OPTIONS));
  const validator: SummaryPolicy = {
    ...policy,
    check,
    async checkSummary(resource) {
      if (profile) return { profile, issues: await check(resource) };
      const verdict = await policy.checkSummary(resource, OPTIONS);
      return { ...verdict, issues: keep(verdict.issues) };
    },
  };

  try {
    const submission = fromDocumentBytes(bytes, sniffFormat(bytes) ?? 'json');
    const { documents } = await checkContent(submission, { validator, settings });
    for (const document of documents) checkAsStored(document, submission.issues, settings);
    submission.issues.throwIfErrors();
    return found ?? [];
  } catch (error) {
    if (!(error instanceof OperationOutcomeError)) throw error;
    if (found?.some(isError)) return found;
    return [...error.issues, ...(found ?? [])];
  }
}
