import { rationedAudit } from '../audit/rationed.ts';
import { RequestAudit, type RequestFacts, type Touched } from '../audit/trail.ts';
import { type Refusal, refusal } from '../fhir/refusal.ts';
import type { Services } from '../services.ts';
import { retryOnConflict } from '../store/retry.ts';
import { insertUse, type Link } from './links.ts';
import { MAX_USES, MAX_WRONG_PASSCODES, statusOf } from './status.ts';

/** One request made with a link. */
export interface Use extends Pick<RequestFacts, 'actor' | 'address' | 'requestId'> {
  findLink(): Promise<Link | undefined>;
  checkPasscode?(link: Link): 'missing-passcode' | 'wrong-passcode' | undefined;
}

export type UseResult = { link: Link } | { remainingAttempts: number };

/** A link that never existed and one that has ended look the same. */
export function linkNotFound(): Refusal {
  return refusal(404, 'not-found', 'This link is not active.');
}

export function documentOf({ documentId, patientId }: Pick<Link, 'documentId' | 'patientId'>): Touched {
  return { type: 'DocumentReference', id: documentId, patientId };
}

/**
 * Counts and audits a use before its result is known to the caller. Right and wrong passcodes queue for the same
 * numbers, so sending many guesses at once gets no more of them answered than sending them in turn.
 */
export function useLink(
  { findLink, checkPasscode, ...caller }: Use,
  { index, settings }: Services,
): Promise<UseResult> {
  return retryOnConflict(async () => {
    const link = await findLink();
    const facts: RequestFacts = { ...caller, kind: 'disclosure', shareLink: link?.id };
    if (!link || link.uses >= MAX_USES) {
      await rationedAudit('link', index, settings)({ ...facts, status: 404, reason: 'not-found' });
      throw linkNotFound();
    }

    const linkStatus = statusOf(link, settings);
    const isActive = linkStatus === 'active';
    const fault = isActive ? checkPasscode?.(link) : linkStatus;
    const isWrong = fault === 'wrong-passcode';
    const status = !isActive ? 404 : fault ? 401 : 200;
    const statements = [index.dialect.compile(insertUse(link, isWrong))];
    await new RequestAudit(facts, index, settings).commit({ statements }, status, [documentOf(link)], fault);

    if (!isActive) throw linkNotFound();
    return fault ? { remainingAttempts: MAX_WRONG_PASSCODES - link.failures - (isWrong ? 1 : 0) } : { link };
  });
}
