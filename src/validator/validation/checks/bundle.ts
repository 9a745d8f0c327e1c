import { isResourceType } from '../../../fhir/element-model.ts';
import { stringsAt } from '../engine/node.ts';
import type { ResourceContext } from '../engine/resource-context.ts';
import type { ValidationIssue, ValidationResult } from '../engine/result.ts';
import { isAbsolute, RESTFUL } from '../urls.ts';
import { show } from '../wording.ts';
import { checkSearchset } from './searchset.ts';

/** Bundles whose resources may not have an identity yet. */
const INTERACTIONS = new Set<unknown>(['transaction', 'transaction-response', 'batch', 'batch-response']);

const UNPAGED = new Set<unknown>([...INTERACTIONS, 'document', 'message', 'collection']);
const PAGING_LINKS = ['self', 'first', 'previous', 'next', 'last'];

export function checkBundle(result: ValidationResult): void {
  const { resource, entries } = result.resourceContext;
  for (const entry of entries) checkFullUrl(result, entry);
  if (resource.type === 'searchset') checkSearchset(result);
  checkLinks(result);
}

function checkLinks(result: ValidationResult): void {
  const { node, resource } = result.resourceContext;
  const relations = Array.isArray(resource.link) ? resource.link.map((link) => link?.relation) : [];
  for (const relation of PAGING_LINKS) {
    const last = relations.lastIndexOf(relation);
    if (last < 0) continue;
    if (last !== relations.indexOf(relation)) {
      result.error(node.at('link', last), 'duplicate', 'bundle-link', `A Bundle can have only one ${relation} link.`);
    } else if (relation !== 'self' && UNPAGED.has(resource.type)) {
      const text = `A ${resource.type} has no pages, so it cannot have a ${relation} link.`;
      result.error(node.at('link', last), 'invalid', 'bundle-link', text);
    }
  }
}

/**
 * R4, Bundle.entry.fullUrl: it must be present and absolute, and a RESTful one must match the resource's type and id.
 */
function checkFullUrl(result: ValidationResult, { fullUrl, node, resource }: ResourceContext): void {
  const entry = node.parent;
  if (!entry || !isResourceType(node.type)) return;
  const isInteraction = INTERACTIONS.has(result.resourceContext.resource.type);
  if (!fullUrl) {
    if (isInteraction || node.type === 'OperationOutcome' || entry.children?.fullUrl !== undefined) return;
    result.error(entry.at('fullUrl'), 'required', 'required', 'Bundle.entry must have fullUrl, but it is missing.');
  } else if (!isAbsolute(fullUrl)) {
    const text = `fullUrl must be an absolute URL or a urn:uuid, but found ${show(fullUrl)}.`;
    result.error(entry.at('fullUrl'), 'value', 'full-url', text);
  } else if (fullUrl.startsWith('http')) {
    const [, type = '', id] = RESTFUL.exec(fullUrl) ?? [];
    const isSameId = id === resource.id || (isInteraction && resource.id === undefined);
    if (!isResourceType(type) || (type === node.type && isSameId)) return;
    const found = resource.id === undefined ? 'no id' : `the id ${show(resource.id)}`;
    const text = `fullUrl ends with ${type}/${id}, but the resource is a ${node.type} with ${found}.`;
    result.error(entry.at('fullUrl'), 'invalid', 'full-url', text);
  }
}

/** Warns of document entries that nothing refers to. Call it only after every entry has been walked. */
export function unreferencedEntries(bundle: ResourceContext): ValidationIssue[] {
  if (bundle.node.type !== 'Bundle' || bundle.resource.type !== 'document') return [];
  // R4 3.3.1 lets a document hold a Provenance, which points at the other entries.
  const candidates = bundle.entries.filter(
    ({ isReferenced, node }) => !isReferenced && node.type !== 'Composition' && node.type !== 'Provenance',
  );
  // An attachment or a stylesheet is linked by a URL, not by a Reference.
  const links = candidates.some(({ node }) => node.type === 'Binary')
    ? stringsAt(bundle.resource, (key) => key === 'url' || key === 'valueUrl' || key === 'valueUri')
    : new Set();
  return candidates
    .filter(
      ({ fullUrl, node, resource }) =>
        !(fullUrl && links.has(fullUrl)) &&
        !(typeof resource.id === 'string' && links.has(`${node.type}/${resource.id}`)),
    )
    .map(({ node }) => ({
      severity: 'warning',
      code: 'informational',
      rule: 'unreferenced-entry',
      node: node.parent ?? node,
      text: `Nothing in the document refers to this ${isResourceType(node.type) ? node.type : 'entry'}, so a reader may never see it.`,
    }));
}
