import type { Patient } from 'fhir/r4';
import { refusal } from '../fhir/refusal.ts';
import { bodyOf } from '../search/indexing.ts';
import { claimKeys, MAX_CLAIM_KEY_LENGTH } from '../store/claims.ts';
import { hasId } from '../store/condition.ts';
import type { Claim, StoredResource } from '../store/records.ts';
import type { ResourceIndex } from '../store/resource-index.ts';
import { fullIdentifiers, identifierKeys } from './identifiers.ts';
import type { Identity, Person } from './identity.ts';

export const MAX_PATIENT_IDENTIFIERS = 100;

export interface HeldPatient extends Person {
  stored: StoredResource;
  demographics: Patient;
}

/** The part of the patient register that some identities touch. */
export interface Register {
  claims: Map<string, Claim>;
  holder(key: string): HeldPatient | undefined;
}

export function heldPatient(stored: StoredResource): HeldPatient {
  const demographics = bodyOf<Patient>(stored);
  return { stored, demographics, identifiers: fullIdentifiers(demographics.identifier) };
}

export function checkClaimable(keys: string[], path: string): void {
  if (keys.length > MAX_PATIENT_IDENTIFIERS) {
    throw refusal(400, 'too-costly', `A patient may have ${MAX_PATIENT_IDENTIFIERS} identifiers at most.`, path);
  }
  if (keys.some((key) => key.length > MAX_CLAIM_KEY_LENGTH)) {
    throw refusal(
      400,
      'too-long',
      `An identifier or reference may have about ${MAX_CLAIM_KEY_LENGTH} characters at most.`,
      path,
    );
  }
}

function keysOf({ identifiers, reference, path }: Identity): string[] {
  const keys = [...identifierKeys(identifiers), ...(reference ? [claimKeys.patientReference(reference)] : [])];
  checkClaimable(keys, path);
  return keys;
}

export async function loadRegister(index: ResourceIndex, identities: Identity[]): Promise<Register> {
  const keys = new Set<string>();
  for (const identity of identities) for (const key of keysOf(identity)) keys.add(key);
  const claims = await index.claims([...keys]);
  const ids = new Set(Array.from(claims.values(), ({ id }) => id));
  const patients = new Map(
    (await index.find('Patient', hasId(...ids))).map((stored) => [stored.id, heldPatient(stored)]),
  );
  return { claims, holder: (key) => patients.get(claims.get(key)?.id ?? '') };
}
