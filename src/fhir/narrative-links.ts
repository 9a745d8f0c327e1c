import type { DomainResource } from 'fhir/r4';

/** These point into a narrative by ids and URLs that are not kept. */
const NARRATIVE_LINKS = /\/StructureDefinition\/(narrativeLink|textLink|originalText)$/;

export function forEachObject(value: unknown, visit: (object: Record<string, unknown>) => void): void {
  if (typeof value !== 'object' || value === null) return;
  if (!Array.isArray(value)) visit(value as Record<string, unknown>);
  for (const child of Object.values(value)) forEachObject(child, visit);
}

/** Removes, from each child of an object, the extensions that link it to a narrative. */
export function dropNarrativeLinks(object: Record<string, unknown>): void {
  for (const [name, child] of Object.entries(object)) {
    const element = child as Pick<DomainResource, 'extension'> | null;
    if (!element?.extension?.some(({ url }) => NARRATIVE_LINKS.test(url))) continue;
    element.extension = element.extension.filter(({ url }) => !NARRATIVE_LINKS.test(url));
    if (element.extension.length === 0) delete element.extension;
    if (Object.keys(element).length === 0) delete object[name];
  }
}
