// The rules that ITI-104 and ITI-93 share. A feed speaks for one source, which knows only its own part of a Patient.

import type { Patient } from 'fhir/r4';
import { type Issue, OperationOutcomeError, warningIssue, xdsIssue } from '../../fhir/outcome.ts';
import { fullIdentifiers, identifierKey, isFull, isIhi, normalised } from '../../fhir/patient-identifiers.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { publisherOf } from '../../storage/store/owner.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { compareDemographics } from '../patients/demographics.ts';
import { withIdentifiers } from '../patients/facts.ts';
import { storedPatient } from '../patients/keys.ts';
import { openReviews, type Review } from '../patients/reviews.ts';
import { type PreparedWrite, prepareWrite, replacementOf, type Write } from '../resources/write.ts';
import type { CallerContext } from '../services.ts';

export interface FedPatient extends Omit<Write, 'permission'> {
  resource: Patient;
  /** Set when the sender may say that the record is about somebody else than it seemed. */
  overridesVeto?: boolean;
}

/**
 * The fed Patient with the held identifiers that are not the feed's to remove: those in systems that it does not
 * mention, the IHI, and all of a survivor's, since the old ones must still lead to it.
 */
function withHeldIdentifiers(fed: Patient, held: Patient): Patient {
  const stated = fullIdentifiers(fed.identifier);
  const [keys, systems] = [new Set(stated.map(identifierKey)), new Set(stated.map(({ system }) => system))];
  const isSurvivor = held.link?.some(({ type }) => type === 'replaces');
  const kept = (held.identifier ?? []).filter(isFull).filter((given) => {
    const identifier = normalised(given);
    return !keys.has(identifierKey(identifier)) && (isSurvivor || isIhi(identifier) || !systems.has(identifier.system));
  });
  return withIdentifiers(fed, [...(fed.identifier ?? []), ...kept]);
}

/** Holds the fed Patient against the one that it would overwrite. A refusal's review is committed here. */
async function applyVeto(
  stated: Patient,
  before: StoredResource,
  context: CallerContext,
): Promise<{ changes?: Changes; warning?: Issue }> {
  const { access, repository } = context;
  const comparison = compareDemographics(stated, storedPatient(before).demographics);
  if (comparison === 'compatible' || (comparison === 'doubtful' && (access.may.correctIdentity || access.owns(before))))
    return {};

  const kind: Review['kind'] = comparison === 'different' ? 'demographics-refused' : 'demographics-differ';
  const sender = publisherOf({ owner: access.owners[0] ?? null, producer: access.producer })?.id;
  const changes = await openReviews([{ kind, patientId: before.id, stated, sender }], { ...context, time: Date.now() });
  if (comparison === 'doubtful') {
    const text =
      'The Patient held here had another name or birth date. Check the identifier. A review is open for a steward.';
    return { changes, warning: warningIssue('business-rule', text, 'Patient') };
  }
  await repository.commit(changes);
  const text =
    'The Patient has the id or identifier of a patient held here, but is not that person: the birth date differs, and so ' +
    'does a name or the sex. Check the identifier. A review is open for a steward, who can correct the record held here.';
  throw new OperationOutcomeError(422, [xdsIssue('XDSPatientIdDoesNotMatch', text, 'Patient')]);
}

/** Works out the create, the update or the merge that a feed asks for. */
export async function prepareFedPatient(fed: FedPatient, context: CallerContext): Promise<PreparedWrite> {
  const { before, resource } = fed;
  const write: Write = { ...fed, permission: 'u' };
  if (!before) return prepareWrite(write, context);

  const held = storedPatient(before).demographics;
  const other = replacementOf(resource);
  if (other) {
    // A merge's Patient may hold little but the link, so it overwrites nothing.
    const link: Patient['link'] = [
      ...(held.link ?? []).filter(({ type }) => type !== 'replaced-by'),
      { other, type: 'replaced-by' },
    ];
    return prepareWrite({ ...write, resource: { ...held, link } }, context);
  }
  context.access.requireOwner(before);
  const { changes = {}, warning } = fed.overridesVeto ? {} : await applyVeto(resource, before, context);
  const prepared = await prepareWrite({ ...write, resource: withHeldIdentifiers(resource, held) }, context);
  return {
    ...prepared,
    changes: combineChanges(prepared.changes, changes),
    warnings: [...prepared.warnings, ...(warning ? [warning] : [])],
  };
}
