import type { JsonObject, Node } from '../engine/node.ts';
import type { ResourceContext } from '../engine/resource-context.ts';
import type { ValidationResult } from '../engine/result.ts';
import { canonicalOf } from '../schema/compiled-rules.ts';
import { show } from '../wording.ts';

const NARRATIVE_LINK = canonicalOf('narrativeLink');
const TEXT_LINK = canonicalOf('textLink');

/** How far back to look for the start of the tag that an attribute is in. */
const LONGEST_TAG = 500;
const BEFORE_LINK = /^[^>]*\s(?:href|src)\s*=\s*$/;
const ANCHOR = /\s(?:id|name)\s*=\s*(?:"([^"<]*)"|'([^'<]*)')/g;

/** The ids that a narrative's links and images name as `#id`. */
export function fragmentsIn(div: string): string[] {
  const ids: string[] = [];
  for (let at = div.indexOf('#'); at > 0; at = div.indexOf('#', at + 1)) {
    const quote = div.charAt(at - 1);
    if (quote !== '"' && quote !== "'") continue;
    const before = div.slice(Math.max(0, at - LONGEST_TAG), at - 1);
    const tagStart = before.lastIndexOf('<');
    const id = tagStart >= 0 && BEFORE_LINK.test(before.slice(tagStart)) && div.slice(at + 1, div.indexOf(quote, at));
    if (id) ids.push(id);
  }
  return ids;
}

/** R4, Narrative, Internal References: a `#id` names something in the resource, or in the Bundle that holds it. */
export function checkNarrativeLinks(result: ValidationResult, node: Node, div: string): void {
  for (const id of fragmentsIn(div)) {
    if (isInReach(result.resourceContext, id)) continue;
    const text = `The narrative links to ${show(`#${id}`)}, but nothing has that id.`;
    result.error(node.at('div'), 'not-found', 'narrative-link', text);
  }
}

/** Checks the extensions that tie data to a part of a narrative. */
export function checkLinkExtension(
  result: ValidationResult,
  node: Node,
  { url, valueUrl, extension }: JsonObject,
): void {
  if (url === NARRATIVE_LINK && typeof valueUrl === 'string') checkNarrativeLink(result, node, valueUrl);
  if (url !== TEXT_LINK || !Array.isArray(extension)) return;
  const { resourceContext } = result;
  extension.forEach(({ url: part, valueString, valueUri }, index) => {
    const id = part === 'htmlid' ? valueString : part === 'data' && valueUri?.startsWith('#') && valueUri.slice(1);
    const isMissing = id
      ? !isInReach(resourceContext, id)
      : part === 'data' &&
        valueUri?.startsWith('urn:') &&
        resourceContext.bundle &&
        !resourceContext.resolve(valueUri.split('#')[0]);
    if (!isMissing) return;
    const text = `The textLink names ${show(valueString ?? valueUri)}, but nothing has that id.`;
    result.error(node.at('extension', index), 'not-found', 'narrative-link', text);
  });
}

function checkNarrativeLink(result: ValidationResult, node: Node, url: string): void {
  const [address, id] = url.split('#');
  if (!id) return;
  const { resourceContext } = result;
  const target = address ? resourceContext.resolve(address) : undefined;
  if (target ? hasId(target, id) : address || isInReach(resourceContext, id)) return;
  const text = `The narrativeLink names ${show(`#${id}`)}, but no part of that narrative has that id.`;
  // A bare `#id` may name part of a document that this resource was taken from.
  result[target ? 'error' : 'warn'](node.at('valueUrl'), 'not-found', 'narrative-link', text);
}

function isInReach({ root, bundle }: ResourceContext, id: string): boolean {
  return hasId(root, id) || (bundle !== undefined && hasId(bundle, id));
}

/** Whether a resource, an element or a part of a narrative inside this resource has the id. */
function hasId(resourceContext: ResourceContext, id: string): boolean {
  resourceContext.linkTargets ??= linkTargetsIn(resourceContext.resource);
  const targets = resourceContext.linkTargets;
  return targets.has(id) || (id.includes('%') && targets.has(decoded(id)));
}

function linkTargetsIn(value: object, targets = new Set<string>()): Set<string> {
  if (Array.isArray(value)) {
    for (const item of value) if (typeof item === 'object' && item) linkTargetsIn(item, targets);
    return targets;
  }
  for (const key in value) {
    const child = (value as JsonObject)[key];
    if (typeof child === 'object' && child) linkTargetsIn(child, targets);
    else if (key === 'id' && typeof child === 'string') targets.add(child);
    else if (key === 'div' && typeof child === 'string') {
      for (const match of child.matchAll(ANCHOR)) targets.add(match[1] ?? match[2] ?? '');
    }
  }
  return targets;
}

function decoded(id: string): string {
  try {
    return decodeURIComponent(id);
  } catch {
    return id;
  }
}
