// R4's Subscription has no elements for topic-based subscriptions. The Subscriptions Backport adds them as extensions.
import type { Element, Extension, Subscription } from 'fhir/r4';

export const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport';

export const PAYLOAD_CONTENTS = ['empty', 'id-only', 'full-resource'] as const;
export type PayloadContent = (typeof PAYLOAD_CONTENTS)[number];

export function backportUrl(name: string): string {
  return `${BACKPORT}/StructureDefinition/backport-${name}`;
}

export function backportExtensions(element: Element | undefined, name: string): Extension[] {
  return element?.extension?.filter(({ url }) => url === backportUrl(name)) ?? [];
}

export function filterCriteriaOf({ _criteria }: Subscription): string[] {
  return backportExtensions(_criteria, 'filter-criteria').map(({ valueString }) => valueString ?? '');
}

export function payloadContentOf({ channel }: Subscription): PayloadContent | undefined {
  const code = backportExtensions(channel._payload, 'payload-content')[0]?.valueCode;
  return PAYLOAD_CONTENTS.find((content) => content === code);
}

/** The Backport gives both in seconds. Zero means none. */
export function periodMsOf({ channel }: Subscription, name: 'heartbeat-period' | 'timeout'): number {
  const seconds = backportExtensions(channel, name)[0]?.valueUnsignedInt;
  return seconds ? 1000 * seconds : Infinity;
}
