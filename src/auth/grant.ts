export type Permission = 'c' | 'r' | 'u' | 'd' | 's';

/** One SMART resource scope, with v1 names already turned into v2 letters. */
export interface Scope {
  level: 'patient' | 'user' | 'system';
  /** A resource type, or `*`. */
  type: string;
  permissions: readonly Permission[];
  /** The granular filter after `?`, as percent-decoded name and value pairs. Empty when there is none. */
  filter: readonly (readonly [name: string, value: string])[];
}

/** What a verified token says. */
export interface Grant {
  issuer: string;
  subject?: string;
  clientId?: string;
  /** The user's display name, for the audit trail. */
  userName?: string;
  tokenId?: string;
  /** SMART's `fhirUser` claim. */
  fhirUser?: string;
  /** The patient in context. A `patient/` scope grants nothing without one. */
  patient?: { id: string } | { ihi: string };
  scopes: readonly Scope[];
  /** Scopes that are not resource scopes, such as `launch/patient`. */
  otherScopes: readonly string[];
  /** Set only when the token claims an emergency purpose of use and the operator allows that. */
  emergency?: 'BTG' | 'ETREAT';
}
