import { uniqueKeys } from '../../common/unique-keys.ts';

/** The keys under which a reference to a patient may be known. */
export interface ReferenceKeys {
  /** As the caller's own reference, for each of the caller's owners. These come before the others. */
  own: string[];
  /** As the gateway's own id, or a URL on one of `PATIENT_SERVERS`. */
  shared: string;
  /** As any producer's full URL. It is good for searching only: two clinics may each call their server localhost. */
  url?: string;
}

/** `reference` is normalised. Leave out `owners` when it was written with the gateway's base URL, and so is not the caller's own. */
export function referenceKeys(reference: string, owners?: string[]): ReferenceKeys {
  // Tokens that name nobody share one set of references.
  const callers = owners?.length === 0 ? [''] : (owners ?? []);
  return {
    own: callers.map((owner) => uniqueKeys.ownReference(reference, owner)),
    shared: uniqueKeys.patientReference(reference),
    url: reference.includes('://') ? uniqueKeys.patientUrl(reference) : undefined,
  };
}

/** A key with the owner changed, if it is that of a producer's own reference. */
export function withOwner(key: string, change: (owner: string) => string): string {
  const [kind, reference = '', owner] = key.startsWith('["reference"') ? (JSON.parse(key) as string[]) : [];
  return kind && owner ? uniqueKeys.ownReference(reference, change(owner)) : key;
}

export function isOnPatientServer(
  reference: string | undefined,
  { PATIENT_SERVERS }: { PATIENT_SERVERS: string[] },
): boolean {
  return PATIENT_SERVERS.some((server) => reference?.startsWith(`${server}/Patient/`));
}
