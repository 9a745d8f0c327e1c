import type { Grant } from './grant.ts';
import type { AccessPolicy } from './policy.ts';

/** SMART reserves names that begin with two underscores for scopes that it does not define. */
export const STEWARD_SCOPE = '__steward';

/** A steward puts identity mistakes right, for any patient. A token that is bound to one patient is never a steward's. */
export function isSteward({ scopes, otherScopes }: Grant): boolean {
  return otherScopes.includes(STEWARD_SCOPE) && !scopes.some(({ level }) => level === 'patient');
}

/** What a token may do beyond its scopes. Code outside `auth/` asks for one of these, and never who is a steward. */
export interface Powers {
  /** Make a `replaced-by` link a merge. Anybody else's link only opens a review. */
  mergePatients: boolean;
  /** Change who a Patient is: their IHI, or a name and birth date that do not agree with those held. */
  correctIdentity: boolean;
  /** Give Patients ids and references that hold for the whole network, and so belong to no one organisation. */
  nameForNetwork: boolean;
  /** Replace a document and leave it with the owner that it had. */
  replaceForOwner: boolean;
  /** Write a Consent for a patient other than the token's own. */
  writeAnyConsent: boolean;
  choosePatientId: boolean;
  /** Search for Patients without naming anybody. */
  listPatients: boolean;
}

export function powersOf(grant: Grant, { stewardKeepsRegister }: AccessPolicy): Powers {
  const steward = isSteward(grant);
  return {
    mergePatients: steward,
    correctIdentity: steward,
    nameForNetwork: steward,
    replaceForOwner: steward,
    writeAnyConsent: steward,
    choosePatientId: steward || !stewardKeepsRegister,
    listPatients: steward || !stewardKeepsRegister,
  };
}
