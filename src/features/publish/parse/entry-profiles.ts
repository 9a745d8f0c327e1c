import type { Bundle, DocumentReference, List } from 'fhir/r4';
import type { SizeLimits } from '../../../fhir/limits.ts';
import { MHD, mhdProfile } from '../../../fhir/systems.ts';
import type { IssueCollector } from '../issues.ts';
import { identifierOfKind, typeDocumentIdentifiers, typeListIdentifiers } from '../unique-ids.ts';
import type { Entry } from './bundle-entries.ts';
import { checkMetadata, withDerivedPlaceholders } from './metadata.ts';

/** MHD's levels of metadata, from the strictest to the least strict. */
const LEVELS = ['Comprehensive', 'UnContained.Comprehensive', 'Minimal'] as const;

/** An MHD metadata profile, or the AU PS guide's transaction, which has no SubmissionSet. */
export type Level = (typeof LEVELS)[number] | 'short';

export function declaredLevel(bundle: Bundle, entries: Entry[], issues: IssueCollector): Level {
  const profiles = (bundle.meta?.profile ?? []).map((url) => String(url).split('|')[0]);
  const level = LEVELS.find((each) => profiles.includes(mhdProfile(`${each}.ProvideBundle`)));
  if (level) return level;

  const usesMhd = entries.some(({ kind }) => kind === 'SubmissionSet' || kind === 'Folder' || kind === 'Binary');
  if (!usesMhd && !profiles.some((url) => url?.startsWith(MHD))) return 'short';
  const text = `A transaction with a List or a Binary must claim one of MHD's ProvideBundle profiles, such as ${mhdProfile('Minimal.ProvideBundle')}.`;
  issues.metadata(text, 'Bundle.meta.profile');
  return 'Minimal';
}

function checkDocumentReference(
  resource: DocumentReference,
  level: Level,
  path: string,
  issues: IssueCollector,
  limits: SizeLimits,
): boolean {
  typeDocumentIdentifiers(resource);
  if (level !== 'short')
    return checkMetadata(resource, mhdProfile(`${level}.DocumentReference`), path, issues, { limits });
  if (typeof resource.docStatus === 'string') {
    delete resource.docStatus;
    issues.warn(path, 'docStatus is not kept, because MHD forbids it.');
  }
  return checkMetadata(withDerivedPlaceholders(resource), mhdProfile('Minimal.DocumentReference'), path, issues, {
    limits,
  });
}

function checkList(list: List, profile: string, path: string, issues: IssueCollector, limits: SizeLimits): boolean {
  typeListIdentifiers(list);
  const isReadable = checkMetadata(list, mhdProfile(profile), path, issues, { limits });
  // The profile lets a List go without one, but ITI TF-3 table 4.3.1-3 does not.
  if (isReadable && !identifierOfKind(list, 'uniqueId')?.value) {
    issues.metadata(
      'The List has no uniqueId: an identifier typed uniqueId, or with use "usual".',
      `${path}.identifier`,
    );
  }
  return isReadable;
}

/** Validates an entry against its profile at the declared level. Returns whether it is at least valid R4. */
export function checkEntry(
  { kind, resource, path: entryPath }: Entry,
  level: Level,
  issues: IssueCollector,
  limits: SizeLimits,
): boolean {
  const path = `${entryPath}.resource`;
  switch (resource?.resourceType) {
    case 'DocumentReference':
      return checkDocumentReference(resource, level, path, issues, limits);
    case 'List':
      return checkList(resource, kind === 'Folder' ? 'Minimal.Folder' : `${level}.SubmissionSet`, path, issues, limits);
    case 'Parameters':
      return checkMetadata(resource, mhdProfile('Patch.Parameters'), path, issues, { limits });
    case 'Patient':
      return checkMetadata(resource, undefined, path, issues, { limits });
    default:
      return true;
  }
}
