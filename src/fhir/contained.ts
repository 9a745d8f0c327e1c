import type { DomainResource } from 'fhir/r4';

function addLocalLinks(value: unknown, links: Set<string>): void {
  if (typeof value === 'string' && value.startsWith('#')) links.add(value.slice(1));
  else if (Array.isArray(value)) for (const item of value) addLocalLinks(item, links);
  else if (typeof value === 'object') for (const key in value) addLocalLinks(value[key as keyof object], links);
}

/** Removes contained resources that are no longer referenced (dom-3). One that refers to its container stays. */
export function dropUnusedContained(resource: DomainResource): void {
  if (!resource.contained) return;
  const { contained } = resource;
  const used = new Set<string>();
  for (const key in resource) if (key !== 'contained') addLocalLinks(resource[key as keyof object], used);
  if (contained.length > 0 && contained.every(({ id = '' }) => used.has(id))) return;
  const linksById = new Map(
    contained.map((each) => {
      const links = new Set<string>();
      addLocalLinks(each, links);
      if (links.has('')) used.add(each.id ?? '');
      return [each.id, links];
    }),
  );
  // A set's loop also visits what is added during it.
  for (const id of used) for (const link of linksById.get(id) ?? []) used.add(link);
  resource.contained = contained.filter(({ id }) => used.has(id ?? ''));
  if (resource.contained.length === 0) delete resource.contained;
}
