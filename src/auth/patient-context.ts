import { uniqueKeys } from '../common/unique-keys.ts';
import { normaliseIdentifier } from '../fhir/ihi.ts';
import { localId, relativeReference } from '../fhir/references.ts';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import { storable } from '../storage/search/parameter.ts';
import type { Repository } from '../storage/store/repository.ts';
import type { Grant } from './grant.ts';

/** The stored patients that a token names. After a merge, each is the survivor. */
export interface PatientContext {
  /** The patient in context, or else the one to whom the token is limited. */
  id?: string;
  /** The record that the token names, which may have been merged into that patient. */
  homeId?: string;
  /** Whether `fhirUser` says that the user is that patient. */
  isUser: boolean;
  /** One for each patient to whom the token is limited. It is undefined for one who is not held here. */
  limitIds: (string | undefined)[];
}

/** A limit names its patient by an id, a reference, `system|value`, or HL7 v2's `value^^^&oid&ISO`. */
function keyOfLimit(written: string, baseUrl: string): string {
  const text = storable(written);
  const [, cxValue, oid] = /^([^^]+)\^[^^]*\^[^^]*\^[^&^]*&([\d.]+)&ISO/.exec(text) ?? [];
  const [system, value] = cxValue ? [`urn:oid:${oid}`, cxValue] : text.split('|');
  if (system && value) return uniqueKeys.patientIdentifier(...normaliseIdentifier(system, value));
  return uniqueKeys.patientReference(text.includes('/') ? relativeReference(text, baseUrl) : `Patient/${text}`);
}

export async function patientContext(
  { patient, fhirUser, limits }: Grant,
  repository: Repository,
  baseUrl: string,
): Promise<PatientContext> {
  const limitKeys = limits?.patients.map((text) => keyOfLimit(text, baseUrl)) ?? [];
  const givenId = patient && 'id' in patient ? storable(patient.id) : undefined;
  const key =
    patient &&
    ('id' in patient
      ? uniqueKeys.patientReference(`Patient/${givenId}`)
      : uniqueKeys.patientIdentifier(IHI_SYSTEM, patient.ihi));
  const userId = patient && localId(fhirUser, 'Patient', baseUrl);
  const userKey = userId && uniqueKeys.patientReference(`Patient/${userId}`);
  const found = await repository.findKeys([key, userKey, ...limitKeys].flatMap((each) => each ?? []));
  const limitIds = limitKeys.map((each) => found.get(each)?.id);
  const id = key ? (found.get(key)?.id ?? givenId) : limitIds[0];
  const isUser = userKey !== undefined && (found.get(userKey)?.id ?? userId) === id;
  const homeId = found.get((isUser ? userKey : key) ?? limitKeys[0] ?? '')?.home_id ?? id;
  return { id, homeId, isUser, limitIds };
}
