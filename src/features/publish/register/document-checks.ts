// Checks of a new DocumentReference that depend on who sends it, when, or on what the operator demands.
import type { DocumentReference, Identifier, List, Organization } from 'fhir/r4';
import { timeRange } from '../../../fhir/dates.ts';
import { HPIO_SYSTEM, mhdProfile } from '../../../fhir/systems.ts';
import { checkMetadata } from '../parse/metadata.ts';
import type { ValidatedDocument } from '../submission.ts';
import type { Registration } from './context.ts';

/** Clinics' clocks are never quite right. */
const CLOCK_TOLERANCE_MS = 5 * 60_000;

export function warnOfFutureDate({ content, path }: ValidatedDocument, { issues, settings, time }: Registration): void {
  const authored = content?.bundle?.authored;
  const [start = 0] = (authored && timeRange(authored, settings.TIME_ZONE)) || [];
  if (start <= time + CLOCK_TOLERANCE_MS) return;
  issues.warn(
    path,
    `The Composition's date, ${authored}, is in the future. The document is ranked by when it arrived.`,
  );
}

function custodianIdentifiers({ custodian, contained = [] }: DocumentReference): Identifier[] {
  const organization = contained.find(({ id }) => `#${id}` === custodian?.reference);
  const inside = organization?.resourceType === 'Organization' ? (organization as Organization).identifier : undefined;
  return [...(inside ?? []), ...(custodian?.identifier ? [custodian.identifier] : [])];
}

/** The token may give its organisation's HPI-O by itself, or at the end of a URI. */
export function warnOfOtherCustodian({ resource, path }: ValidatedDocument, { access, issues }: Registration): void {
  if (!access.policy.checksCustodian) return;
  const hpios = custodianIdentifiers(resource).flatMap(
    ({ system, value }) => (system === HPIO_SYSTEM && value?.replace(/\s/g, '')) || [],
  );
  if (hpios.length === 0 || hpios.some((hpio) => access.grant.organization?.endsWith(hpio))) return;
  issues.warn(
    path,
    "The custodian's HPI-O is not that of the organisation which is publishing. Readers are shown both.",
  );
}

/** MHDS judges every submission by MHD's Comprehensive metadata, whichever profile it claims. */
export function checkComprehensive(
  resource: DocumentReference | List,
  path: string,
  { issues, settings }: Pick<Registration, 'issues' | 'settings'>,
): void {
  if (!settings.REQUIRE_COMPREHENSIVE_METADATA) return;
  const profile = mhdProfile(
    `UnContained.Comprehensive.${resource.resourceType === 'List' ? 'SubmissionSet' : 'DocumentReference'}`,
  );
  checkMetadata(resource, profile, path, issues, { ignoresProfile: true });
}
