import type { DomainResource } from 'fhir/r4';

function isEmpty(value: unknown): boolean {
  return value === undefined || (typeof value === 'object' && value !== null && Object.keys(value).length === 0);
}

/** Removes absent values and the objects and lists that they leave empty, which FHIR forbids. Works in place. */
export function compact<Value extends object>(value: Value): Value {
  const container = value as Record<string, unknown>;
  for (const [key, member] of Object.entries(container)) {
    if (typeof member === 'object' && member !== null) compact(member);
    if (Array.isArray(member)) container[key] = member.filter((item) => !isEmpty(item));
    if (!Array.isArray(value) && isEmpty(container[key])) delete container[key];
  }
  return value;
}

function addLocalLinks(value: unknown, links: Set<string>): void {
  if (typeof value === 'string' && value.startsWith('#')) links.add(value.slice(1));
  else if (typeof value === 'object' && value !== null)
    for (const member of Object.values(value)) addLocalLinks(member, links);
}

/** Removes contained resources that nothing leads to any more (dom-3). One that points back at its container stays. */
export function dropUnusedContained(resource: DomainResource): void {
  if (!resource.contained) return;
  const { contained, ...rest } = resource;
  const used = new Set<string>();
  addLocalLinks(rest, used);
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
