import type { Coding } from 'fhir/r4';
import type { StoredResource } from './records.ts';

/** An HPI-O: by itself, in groups of digits, or at the end of a URI or an OID. */
const HPIO = /(?<!\d)8003[ -]?62\d\d(?:[ -]?\d{4}){2}$/;

/** The 16 digits of an organisation's id, if that is an HPI-O. */
export function hpioIn(id: string): string | undefined {
  return HPIO.exec(id)?.[0].replace(/\D/g, '');
}

/** Builds the value of `StoredResource.owner`. These are stored, so their spelling must never change. */
export const owners = {
  organization: (id: string): string => JSON.stringify(['organization', hpioIn(id) ?? id]),
  /** A client, or the user when the token names no client. */
  client: (issuer: string, id: string): string => JSON.stringify(['client', issuer, id]),
  /** A RelatedPerson, whichever app they use. */
  carer: (issuer: string, reference: string): string => JSON.stringify(['carer', issuer, reference]),
  /** The patient whom the resource is about. */
  patient: JSON.stringify(['patient']),
};

/** The owner of what was stored with this `StoredResource.producer`, by a token that named no organisation. */
export function ownerOfProducer(producer: string | null): string | null {
  if (!producer) return null;
  const [issuer, clientId, subject] = JSON.parse(producer) as [string, string | null, string | null];
  return owners.client(issuer, clientId ?? subject ?? '');
}

/** Whether the owner is the patient or a carer, and so not a clinic. */
export function isPersonal(owner: string | null): boolean {
  return owner === owners.patient || owner?.startsWith('["carer"') === true;
}

export const PUBLISHER = 'urn:mhd-gateway:publisher';
export const PUBLISHER_TYPE = 'urn:mhd-gateway:publisher-type';

export interface Publisher {
  type: 'organization' | 'client' | 'patient' | 'carer';
  /** The organisation's id, or else the client's. */
  id?: string;
}

export function publisherOf({ owner, producer }: Pick<StoredResource, 'owner' | 'producer'>): Publisher | undefined {
  if (!owner) return undefined;
  const [type, ...names] = JSON.parse(owner) as [Publisher['type'], ...string[]];
  const id: string | null | undefined = isPersonal(owner) ? JSON.parse(producer ?? '[]')[1] : names.at(-1);
  // A FHIR code has no leading, trailing or repeated spaces.
  return { type, id: id?.trim().replace(/\s+/g, ' ') };
}

/** A DocumentReference's `meta.tag`, with the gateway's tags for its publisher in place of any that were sent. */
export function withPublisherTags(given: Coding[] = [], publisher?: Publisher): Coding[] {
  const tags = given.filter(({ system }) => system !== PUBLISHER && system !== PUBLISHER_TYPE);
  if (publisher?.id) tags.push({ system: PUBLISHER, code: publisher.id });
  if (publisher) tags.push({ system: PUBLISHER_TYPE, code: publisher.type });
  return tags;
}

/** The publisher that a stored DocumentReference's tags name. A transfer to another owner does not change it. */
export function publisherIn(tags: Coding[] = []): Publisher | undefined {
  const [id, type] = [PUBLISHER, PUBLISHER_TYPE].map((wanted) => tags.find(({ system }) => system === wanted)?.code);
  return type === undefined ? undefined : { type: type as Publisher['type'], id };
}

/** An owner as it is spelt today. Earlier formats kept an organisation as its token spelt it. */
export function respelt(owner: string): string {
  const [type, id = ''] = JSON.parse(owner) as string[];
  return type === 'organization' ? owners.organization(id) : owner;
}
