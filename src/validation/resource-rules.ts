import { isResourceType } from '../fhir/layout.ts';
import { LOINC } from '../fhir/systems.ts';
import type { Assessment, Finding } from './assessment.ts';
import { descendantsOf } from './fhirpath/navigate.ts';
import { isOfType } from './fhirpath/values.ts';
import { isObject, type Node } from './node.ts';
import { canonicalOf } from './rules.ts';
import type { Scope } from './scope.ts';
import { isAbsolute, RESTFUL } from './urls.ts';
import { show } from './wording.ts';

/** Bundles whose resources may not have an identity yet. */
const INTERACTIONS = new Set<unknown>(['transaction', 'transaction-response', 'batch', 'batch-response']);

const VITAL_SIGNS = new Map<unknown, string>([
  ['85353-1', 'vitalspanel'],
  ['9279-1', 'resprate'],
  ['8867-4', 'heartrate'],
  ['2708-6', 'oxygensat'],
  ['8310-5', 'bodytemp'],
  ['8302-2', 'bodyheight'],
  ['9843-4', 'headcircum'],
  ['29463-7', 'bodyweight'],
  ['39156-5', 'bmi'],
  ['85354-9', 'bp'],
]);

/** Rules about a resource as a whole that R4 states in prose, or in FHIRPath that takes quadratic time. */
export function checkResourceRules(assessment: Assessment): void {
  const { node, resource, root } = assessment.scope;
  if (Array.isArray(resource.contained) && root === assessment.scope) checkContained(assessment, resource.contained);
  if (node.type === 'Bundle') for (const entry of assessment.scope.entries) checkFullUrl(assessment, entry);
  if (resource._id !== undefined) {
    assessment.error(node.at('id'), 'structure', 'resource-id', "A resource's id cannot have extensions.");
  }
  if (node.type === 'Observation') demandVitalSign(assessment);
}

/** R4, Observation: a vital sign SHALL conform to the profile for its code, whether or not it says so. */
function demandVitalSign({ scope, run, demands }: Assessment): void {
  const { code } = scope.resource;
  for (const coding of isObject(code) && Array.isArray(code.coding) ? code.coding : []) {
    const name = isObject(coding) && coding.system === LOINC && VITAL_SIGNS.get(coding.code);
    if (name) demands.push({ scope, profiles: [run.book.profile(canonicalOf(name))] });
  }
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

/** R4, Bundle.entry.fullUrl: it is there, it is absolute, and if it looks like a server's URL it names the resource. */
function checkFullUrl(assessment: Assessment, { fullUrl, node, resource }: Scope): void {
  const entry = node.parent;
  if (!entry || !isResourceType(node.type)) return;
  const isInteraction = INTERACTIONS.has(assessment.scope.resource.type);
  if (!fullUrl) {
    if (isInteraction || node.type === 'OperationOutcome' || entry.holder?.fullUrl !== undefined) return;
    assessment.error(entry.at('fullUrl'), 'required', 'required', 'Bundle.entry must have fullUrl, but it is missing.');
  } else if (!isAbsolute(fullUrl)) {
    const text = `fullUrl must be an absolute URL or a urn:uuid, but found ${show(fullUrl)}.`;
    assessment.error(entry.at('fullUrl'), 'value', 'full-url', text);
  } else if (fullUrl.startsWith('http')) {
    const [, type = '', id] = RESTFUL.exec(fullUrl) ?? [];
    const isSameId = id === resource.id || (isInteraction && resource.id === undefined);
    if (!isResourceType(type) || (type === node.type && isSameId)) return;
    const found = resource.id === undefined ? 'no id' : `the id ${show(resource.id)}`;
    const text = `fullUrl ends with ${type}/${id}, but the resource is a ${node.type} with ${found}.`;
    assessment.error(entry.at('fullUrl'), 'invalid', 'full-url', text);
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
