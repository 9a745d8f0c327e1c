import { isResourceType } from '../fhir/layout.ts';
import type { Assessment, Finding } from './assessment.ts';
import { descendantsOf } from './fhirpath/navigate.ts';
import { isOfType } from './fhirpath/values.ts';
import { isObject, type Node } from './node.ts';
import { isAbsolute, RESTFUL, type Scope } from './scope.ts';
import { show } from './wording.ts';

/** Rules about a resource as a whole that R4 states in prose, or in FHIRPath that takes quadratic time. */
export function checkResourceRules(assessment: Assessment): void {
  const { node, resource, root } = assessment.scope;
  if (Array.isArray(resource.contained) && root === assessment.scope) checkContained(assessment, resource.contained);
  if (node.type === 'Bundle') for (const entry of assessment.scope.entries) checkFullUrl(assessment, entry);
}

function checkContained(assessment: Assessment, contained: unknown[]): void {
  const { node } = assessment.scope;
  const links = new Set<unknown>();
  const linkingBack = new Set<number>();
  for (const each of descendantsOf(node)) {
    if (typeof each.value !== 'string' || !each.value.startsWith('#')) continue;
    if (each.name !== 'reference' && !isOfType(each, 'uri')) continue;
    links.add(each.value);
    if (each.value === '#') linkingBack.add(containedIndex(each, node));
  }
  const ids = new Set<string>();
  contained.forEach((resource, index) => {
    if (!isObject(resource)) return;
    const { id } = resource;
    const at = node.at('contained', index);
    if (typeof id !== 'string') {
      if (id === undefined)
        assessment.error(at.at('id'), 'required', 'required', 'A contained resource must have an id.');
      return;
    }
    if (ids.has(id))
      assessment.error(at.at('id'), 'duplicate', 'contained-id', `Two contained resources have the id ${show(id)}.`);
    ids.add(id);
    if (!links.has(`#${id}`) && !linkingBack.has(index)) {
      assessment.error(at, 'invariant', 'dom-3', `dom-3: Nothing refers to the contained resource ${show(`#${id}`)}.`);
    }
  });
}

function containedIndex(node: Node, container: Node): number {
  if (node.parent === container) return node.name === 'contained' ? node.index : -1;
  return node.parent ? containedIndex(node.parent, container) : -1;
}

/** R4, Bundle.entry.fullUrl: it is absolute, and if it looks like a server's URL, it agrees with the resource. */
function checkFullUrl(assessment: Assessment, { fullUrl, node, resource }: Scope): void {
  if (!fullUrl || !node.parent) return;
  if (!isAbsolute(fullUrl)) {
    const text = `fullUrl must be an absolute URL or a urn:uuid, but found ${show(fullUrl)}.`;
    assessment.error(node.parent.at('fullUrl'), 'value', 'full-url', text);
    return;
  }
  const [, type = '', id] = (fullUrl.startsWith('http') && RESTFUL.exec(fullUrl)) || [];
  if (
    isResourceType(type) &&
    isResourceType(node.type) &&
    (type !== node.type || (id !== resource.id && typeof resource.id === 'string'))
  ) {
    const text = `fullUrl ends with ${type}/${id}, but the resource is a ${node.type} with the id ${show(resource.id)}.`;
    assessment.error(node.parent.at('fullUrl'), 'invalid', 'full-url', text);
  }
}

/** Entries of a document that nothing refers to. It can be asked only once every entry has been walked. */
export function unreferencedEntries(bundle: Scope): Finding[] {
  if (bundle.node.type !== 'Bundle' || bundle.resource.type !== 'document') return [];
  // R4 3.3.1 lets a document hold a Provenance, which points at the other entries.
  const candidates = bundle.entries.filter(
    ({ isReferenced, node }) => !isReferenced && node.type !== 'Composition' && node.type !== 'Provenance',
  );
  if (candidates.length === 0) return [];
  // An attachment or a stylesheet is linked by a URL, not by a Reference.
  const links = new Set(descendantsOf(bundle.node).map(({ name, value }) => name !== 'fullUrl' && value));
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
