import type { Reference } from 'fhir/r4';

/** A placeholder for the base URL in stored data, so that the base URL can change. */
export const BASE_MARK = '{base}';

const RELATIVE = /^([A-Z][A-Za-z]+)\/([A-Za-z0-9.-]{1,64})(?:\/_history\/[A-Za-z0-9.-]{1,64})?$/;

/** The one spelling of a reference that is matched, indexed and searched for: without the gateway's base URL or a version. */
export function relativeReference(reference: string, baseUrl: string): string {
  const path = reference.startsWith(`${baseUrl}/`) ? reference.slice(baseUrl.length + 1) : reference;
  const match = RELATIVE.exec(path);
  return match ? `${match[1]}/${match[2]}` : withoutVersion(reference);
}

export function withoutVersion(reference: string): string {
  return reference.replace(/\/_history\/[A-Za-z0-9.-]{1,64}$/, '');
}

/** The id in a reference to a resource of this type on this gateway. */
export function localId(reference: string | undefined, type: string, baseUrl: string): string | undefined {
  const match = RELATIVE.exec(relativeReference(reference ?? '', baseUrl));
  return match?.[1] === type ? match[2] : undefined;
}

/** Calls back with every Reference in a resource that has a `reference`, contained resources included. */
export function forEachReference(value: unknown, visit: (reference: Reference & { reference: string }) => void): void {
  if (typeof value !== 'object' || value === null) return;
  if (Array.isArray(value)) {
    for (const item of value) forEachReference(item, visit);
    return;
  }
  for (const key in value) {
    const child = (value as Record<string, unknown>)[key];
    if (key === 'reference' && typeof child === 'string') visit(value as Reference & { reference: string });
    else forEachReference(child, visit);
  }
}

/** Replaces the base URL in a resource's references with `BASE_MARK`. */
export function markBase(resource: object, baseUrl: string): void {
  forEachReference(resource, (target) => {
    if (target.reference.startsWith(`${baseUrl}/`))
      target.reference = BASE_MARK + target.reference.slice(baseUrl.length);
  });
}

/** A document has one id, whether it is named by its DocumentReference or by its content. */
export function documentIdIn(reference: string | undefined, baseUrl: string): string | undefined {
  return ['DocumentReference', 'Bundle', 'Binary'].map((type) => localId(reference, type, baseUrl)).find(Boolean);
}
