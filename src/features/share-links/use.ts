import { type OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';
import { retryOnConflict } from '../../storage/store/retry.ts';
import { rateLimitedAudit } from '../audit/rate-limited.ts';
import { type AuditEntity, RequestAudit, type RequestFacts } from '../audit/trail.ts';
import type { Services } from '../services.ts';
import type { Selection } from '../summary/select.ts';
import { selectShared } from './combined.ts';
import { insertUse, type Link } from './links.ts';
import { makerOf, statusesOf } from './maker.ts';
import { MAX_USES, MAX_WRONG_PASSCODES } from './status.ts';

/** One request made with a link. */
export interface Use extends Pick<RequestFacts, 'actor' | 'address' | 'requestId'> {
  findLink(): Promise<Link | undefined>;
  checkPasscode?(link: Link): 'missing-passcode' | 'wrong-passcode' | undefined;
}

/** A link that has been opened. One to the combined summary has the sources that the audit trail now names. */
export interface Opened {
  link: Link;
  selection?: Selection;
}

export type UseResult = Opened | { remainingAttempts: number };

/** The same answer is given for a link that never existed and one that has ended, so that neither is revealed. */
export function linkNotFound(): OperationOutcomeError {
  return outcomeError(404, 'not-found', 'This link is not active.');
}

export function targetOf({ targetType, targetId, patientId, homeId }: Link): AuditEntity {
  return { type: targetType, id: targetId, patientId, homeId };
}

/**
 * Counts and audits a use before the caller learns its result. Each use, with a right or a wrong passcode, must commit
 * the link's next use number. Guesses that are sent at once are therefore answered one at a time, and cannot exceed the
 * limit.
 */
export function useLink({ findLink, checkPasscode, ...caller }: Use, services: Services): Promise<UseResult> {
  const { repository, settings } = services;
  return retryOnConflict(async () => {
    const link = await findLink();
    const facts: RequestFacts = { ...caller, kind: 'disclosure', shareLink: link?.id };
    if (!link || link.uses >= MAX_USES) {
      await rateLimitedAudit('link', repository, settings)({ ...facts, status: 404, reason: 'not-found' });
      throw linkNotFound();
    }

    const [linkStatus] = await statusesOf([link], services);
    const isActive = linkStatus === 'active';
    const reason = isActive ? checkPasscode?.(link) : linkStatus;
    const isCombining = !reason && link.targetType === 'Patient';
    const selection = isCombining ? await selectShared(link, services) : undefined;
    // Its last source has gone since its status was found.
    if (isCombining && !selection) throw linkNotFound();
    const isWrong = reason === 'wrong-passcode';
    const status = !isActive ? 404 : reason ? 401 : 200;
    const statements = [insertUse(link, isWrong)];
    const audit = new RequestAudit(facts, repository, settings);
    audit.onBehalfOf = makerOf(link);
    await audit.commit({ statements }, status, selection?.sources ?? [targetOf(link)], reason);

    if (!isActive) throw linkNotFound();
    return reason
      ? { remainingAttempts: MAX_WRONG_PASSCODES - link.failures - (isWrong ? 1 : 0) }
      : { link, selection };
  });
}
