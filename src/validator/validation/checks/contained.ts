import { isObject, type Node, stringsAt } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { descendantsOf } from '../fhirpath/navigate.ts';
import { isOfType } from '../fhirpath/values.ts';
import { show } from '../wording.ts';
import { fragmentsIn } from './narrative-links.ts';

/** Each contained resource has an id of its own, and is referred to or refers to its container (dom-3). */
export function checkContained(result: ValidationResult, contained: unknown[]): void {
  const { node, resource } = result.resourceContext;
  const references = stringsAt(resource, (key) => key === 'reference');
  let others: Links | undefined;
  const ids = new Set<string>();
  contained.forEach((inner, index) => {
    if (!isObject(inner)) return;
    const { id } = inner;
    const at = node.at('contained', index);
    if (id === undefined) result.error(at.at('id'), 'required', 'required', 'A contained resource must have an id.');
    if (typeof id !== 'string') return;
    if (ids.has(id))
      result.error(at.at('id'), 'duplicate', 'contained-id', `Two contained resources have the id ${show(id)}.`);
    ids.add(id);
    if (references.has(`#${id}`)) return;
    others ??= linksIn(node);
    if (!others.targets.has(`#${id}`) && !others.linkingBack.has(index)) {
      result.error(at, 'invariant', 'dom-3', `dom-3: Nothing refers to the contained resource ${show(`#${id}`)}.`);
    }
  });
}

interface Links {
  targets: Set<string>;
  /** The indexes of the contained resources that refer to their container. */
  linkingBack: Set<number>;
}

/**
 * For dom-3, `uri` values and a narrative's links count too. Finding them is slow, so this runs only when no Reference matches.
 */
function linksIn(container: Node): Links {
  const links: Links = { targets: new Set(), linkingBack: new Set() };
  for (const node of descendantsOf(container)) {
    if (typeof node.value !== 'string') continue;
    if (node.type === 'xhtml') for (const id of fragmentsIn(node.value)) links.targets.add(`#${id}`);
    if (node.name !== 'reference' && !isOfType(node, 'uri')) continue;
    links.targets.add(node.value);
    if (node.value === '#') links.linkingBack.add(containedIndex(node, container));
  }
  return links;
}

function containedIndex(node: Node, container: Node): number {
  if (node.parent === container) return node.name === 'contained' ? node.index : -1;
  return node.parent ? containedIndex(node.parent, container) : -1;
}
