// Finds the stored Patients that a feed means. Its ids are the sender's own, and never meet another owner's.

import type { Reference } from 'fhir/r4';
import { forbidden } from '../../auth/access.ts';
import { isUuid } from '../../fhir/ids.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { currentIdentifiers, identifierKeys } from '../../fhir/patient-identifiers.ts';
import { localId, relativeReference } from '../../fhir/references.ts';
import { isOnPatientServer, referenceKeys } from '../../storage/store/patient-references.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { formerHolder } from '../merging/former-holder.ts';
import { checkKeyLimits, PatientKeys } from '../patients/keys.ts';
import type { CallerContext } from '../services.ts';
import type { FeedEntry } from './message.ts';

/** The unique keys by which a feed names one patient. */
export interface Naming {
  /** The sender's references. They are kept, so that its later messages and its documents can use them. */
  kept: string[];
  /** All of its references that may be known already, these among them. */
  references: string[];
  /** The key of the gateway's own id, which it may or may not mean. */
  gatewayKey?: string;
  /** Whether that id can mean nothing else: it is a UUID, or was written with the gateway's base URL. */
  isUnambiguous: boolean;
  identifiers: string[];
}

export interface FoundPatient {
  /** After a merge, this is the survivor. */
  current: StoredResource;
  /** The record that was named, which may since have been merged into `current`. */
  named: StoredResource;
  isByReference: boolean;
}

function naming(
  reference: string | undefined,
  identifiers: string[],
  baseUrl: string,
  { access, settings }: CallerContext,
): Naming {
  if (reference === undefined) return { kept: [], references: [], isUnambiguous: false, identifiers };
  if (reference.startsWith(`${settings.BASE_URL}/`)) {
    const gatewayKey = referenceKeys(relativeReference(reference, settings.BASE_URL)).shared;
    return { kept: [], references: [], gatewayKey, isUnambiguous: true, identifiers };
  }
  const relative = relativeReference(reference, baseUrl);
  const id = localId(relative, 'Patient', baseUrl);
  const url = id ? `${baseUrl}/${relative}` : relative;
  const [byId, byUrl] = [referenceKeys(relative, access.owners), referenceKeys(url, access.owners)];
  const shared = isOnPatientServer(url, settings) ? [byUrl.shared] : [];
  return {
    kept: [...byId.own.slice(0, 1), ...(access.may.nameForNetwork ? shared : [])],
    references: [...byId.own, ...byUrl.own, ...shared],
    gatewayKey: id && byId.shared,
    isUnambiguous: id !== undefined && isUuid(id),
    identifiers,
  };
}

export function namingOfEntry({ patient, id, fullUrl, baseUrl }: FeedEntry, context: CallerContext): Naming {
  const identifiers = identifierKeys(currentIdentifiers(patient.identifier));
  const reference = id === undefined ? fullUrl : `Patient/${id}`;

  const isOnGateway = baseUrl === context.settings.BASE_URL && id !== undefined;
  const named = naming(isOnGateway ? `${baseUrl}/${reference}` : reference, identifiers, baseUrl, context);
  checkKeyLimits([...named.references, ...identifiers], 'Patient');
  return named;
}

export function namingOfLink(
  { reference, identifier }: Reference,
  { baseUrl }: FeedEntry,
  entries: FeedEntry[],
  context: CallerContext,
): Naming {
  const identifiers = identifierKeys(currentIdentifiers(identifier && [identifier]));
  const inMessage = reference && entries.find(({ fullUrl }) => fullUrl === reference);
  const named = inMessage
    ? { ...namingOfEntry(inMessage, context), identifiers }
    : naming(reference, identifiers, baseUrl, context);
  checkKeyLimits([...named.references, ...identifiers], 'Patient.link');
  return named;
}

export function keysOf({ references, gatewayKey, identifiers }: Naming): string[] {
  return [...references, ...(gatewayKey ? [gatewayKey] : []), ...identifiers];
}

/** The key of the first reference that is known. An id that a client chose is only that client's, or the stewards'. */
function knownReference(named: Naming, keys: PatientKeys, { access }: CallerContext): string | undefined {
  const { references, gatewayKey = '', isUnambiguous } = named;
  if (references.some((key) => keys.lastHolder(key))) return references.find((key) => keys.holder(key));
  const stored = keys.holder(gatewayKey)?.stored;
  const isMeant =
    stored && (isUnambiguous || access.owns(stored) || (access.may.nameForNetwork && stored.owner === null));
  return isMeant ? gatewayKey : undefined;
}

/** The one stored patient that is named, if any. `survivorId` is a patient whose identifiers a merge may repeat. */
export async function findFedPatient(
  named: Naming,
  context: CallerContext,
  survivorId?: string,
): Promise<FoundPatient | undefined> {
  const { repository, access } = context;
  const keys = await PatientKeys.load(repository, keysOf(named));
  const reference = knownReference(named, keys, context);
  // An identifier that only restricted documents have finds nobody.
  const held = named.identifiers.filter((each) => keys.stateOf(each) === null && keys.holder(each));
  const idOf = (key: string): string => keys.holder(key)?.stored.id ?? '';
  const key = reference ?? held.find((each) => idOf(each) !== survivorId) ?? held[0];
  if (key === undefined) return undefined;
  if (held.some((each) => idOf(each) !== idOf(key) && idOf(each) !== survivorId)) {
    const text =
      'The id and the identifiers belong to more than one patient held here. A steward must merge or correct them.';
    throw outcomeError(409, 'duplicate', text);
  }
  const current = await repository.read('Patient', idOf(key), access.filterFor('Patient', 'u'));
  if (!current) throw forbidden("The token's scopes do not cover this Patient.");
  const former = await formerHolder(key, current, repository);
  return { current, named: former ?? current, isByReference: reference !== undefined };
}
