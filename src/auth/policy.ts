import type { Settings } from '../settings/settings.ts';

/** The rules that `ACCESS_POLICY=network` adds to those of the tokens' scopes. */
export interface AccessPolicy {
  /** Only a resource's owner, or a steward, may replace, retract or update it. */
  ownersOnly: boolean;
  /** A token must name a client or a user, and is the patient's own only when `fhirUser` says so. */
  namedCallersOnly: boolean;
  /** Only a steward may choose a new Patient's id, or list patients. */
  stewardKeepsRegister: boolean;
  /** An IHI with a wrong check digit is an error, and not a warning. */
  refusesInvalidIhi: boolean;
  /** A summary that the patient published is `$summary` only when nobody else has published one. */
  prefersClinicalSummaries: boolean;
  /** A custodian whose HPI-O is not the publisher's draws a warning. */
  checksCustodian: boolean;
}

function everyRule(isOn: boolean): AccessPolicy {
  return {
    ownersOnly: isOn,
    namedCallersOnly: isOn,
    stewardKeepsRegister: isOn,
    refusesInvalidIhi: isOn,
    prefersClinicalSummaries: isOn,
    checksCustodian: isOn,
  };
}

const POLICIES = { trusted: everyRule(false), network: everyRule(true) };

export function policyOf({ ACCESS_POLICY = 'trusted' }: Pick<Settings, 'ACCESS_POLICY'>): AccessPolicy {
  return POLICIES[ACCESS_POLICY];
}

/** What a host logs at start-up when the operator has not chosen a policy. */
export function policyWarning({ ACCESS_POLICY }: Pick<Settings, 'ACCESS_POLICY'>): string | undefined {
  if (ACCESS_POLICY) return undefined;
  return (
    "ACCESS_POLICY is not set, so it is trusted: a client that may update documents can retract anybody's. " +
    'Set it to network for independent clinics, or to trusted to keep this.'
  );
}
