import { isResourceType } from '../../../fhir/element-model.ts';
import type { JsonObject, Node } from '../engine/node.ts';
import type { ResourceContext } from '../engine/resource-context.ts';
import type { ValidationResult } from '../engine/result.ts';
import type { ElementSchema } from '../schema/element-schema.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { isAbsolute, RESTFUL } from '../urls.ts';
import { cut, either, show } from '../wording.ts';

/**
 * Resolves a Reference within the input, and requires its target to conform to one of the element's target profiles.
 */
export function checkReference(
  result: ValidationResult,
  node: Node,
  { reference, type }: JsonObject,
  schema: ElementSchema,
): void {
  const { resourceContext } = result;
  const isLiteral = typeof reference === 'string';
  const target = isLiteral ? resourceContext.resolve(reference) : undefined;
  if (target && target !== resourceContext) target.isReferenced = true;
  if (
    isLiteral &&
    target?.duplicateEntry &&
    resourceContext.bundle?.resource.type !== 'history' &&
    !reference.includes('/_history/')
  ) {
    reportAmbiguous(result, target, target.duplicateEntry);
    return;
  }
  if (isLiteral && !target) reportUnresolved(result, node, reference);
  if (isLiteral && (schema.rule.aggregation || schema.rule.versioning))
    checkForm(result, node, reference, target, schema);

  const named = target?.node.type ?? (isLiteral ? RESTFUL.exec(reference)?.[1] : undefined);
  const stated = typeof type === 'string' ? type.slice(type.lastIndexOf('/') + 1) : undefined;
  const actual = named && isResourceType(named) ? named : undefined;
  if (actual && stated && actual !== stated) {
    result.error(
      node.at('type'),
      'invalid',
      'reference-type',
      `type says ${show(type)}, but the reference is to a ${actual}.`,
    );
    return;
  }
  const found = actual ?? (stated && isResourceType(stated) ? stated : undefined);
  const { targets } = schema;
  if (!found || !targets) return;
  const fitting = schema.profilesFor(found);
  if (fitting.length === 0) {
    const expected = either(targets.map(({ definition }) => definition.type));
    const text = `${node.name} must refer to ${expected}, but refers to ${found}.`;
    // When the target is not in the input, its URL only suggests its type, so this is a warning.
    result[target || stated ? 'error' : 'warn'](node, 'invalid', 'reference-type', text);
  } else if (target && !fitting.some(isPlain)) {
    result.require(target, fitting);
  }
}

function isPlain({ key, schema }: Profile): boolean {
  return key === schema.type;
}

/** Reported at the entry, so that it appears once however many references there are. bdl-7 covers equal versions. */
function reportAmbiguous(result: ValidationResult, target: ResourceContext, duplicateEntry: ResourceContext): void {
  if (target.versionId === duplicateEntry.versionId || !duplicateEntry.node.parent) return;
  const text = `${show(target.fullUrl)} is the fullUrl of several entries, so a reference to it must name a version.`;
  result.error(duplicateEntry.node.parent.at('fullUrl'), 'multiple-matches', 'reference-ambiguous', text);
}

function reportUnresolved(result: ValidationResult, node: Node, reference: string): void {
  const { resourceContext } = result;
  const at = node.at('reference');
  if (reference.startsWith('#')) {
    result.error(at, 'invariant', 'ref-1', `ref-1: ${show(reference)} names no contained resource.`);
    return;
  }
  const type = resourceContext.bundle?.resource.type;
  const fault = formFault(reference, type !== undefined && type !== 'document');
  if (fault) {
    result.error(at, 'value', 'reference-form', `A reference ${fault}, but found ${show(reference)}.`);
    return;
  }
  reportMismatch(result, at, reference);
  if (type === 'message' && node.name === 'focus' && node.parent?.type === 'MessageHeader') {
    result.error(
      at,
      'not-found',
      'reference-unresolved',
      `The focus ${show(reference)} is not an entry of this message.`,
    );
  }
  if (!resourceContext.bundle || type !== 'document') return;

  const entry = resourceContext.bundle.suggestEntry(reference);
  const meant = entry?.fullUrl;
  const hint = meant ? ` Did you mean ${cut(meant)}?` : '';
  const text = `${show(reference)} is not the fullUrl of any entry in this document.${hint}`;
  // Only the Composition's references must resolve. Elsewhere it is an error only for a relative URL that is clearly
  // wrong.
  const namesEntry = typeof entry?.resource.id === 'string' && reference === `${entry.node.type}/${entry.resource.id}`;
  const isMalformed = resourceContext.absolute(reference) ? !reference.includes('/') : !RESTFUL.test(reference);
  const isBroken = mustBeInDocument(node, resourceContext) || (!isAbsolute(reference) && (namesEntry || isMalformed));
  const severity = isBroken ? 'error' : 'warning';
  if (entry) entry.isReferenced = true;
  // The first entry shows how the producer writes every fullUrl.
  const isHabit = isBroken && (meant || resourceContext.bundle.entries[0]?.isMisnamed);
  const habit = isHabit ? 'references that do not match the fullUrl of their entry' : undefined;
  result.add({
    severity,
    code: 'not-found',
    rule: 'reference-unresolved',
    node: at,
    text,
    profile: result.profile,
    habit,
  });
}

/** R4 does not match `Type/id` to the entry `urn:uuid:id`, but some readers do, and would find another type there. */
function reportMismatch(result: ValidationResult, at: Node, reference: string): void {
  const { bundle } = result.resourceContext;
  if (!bundle || isAbsolute(reference)) return;
  const [, type, id] = RESTFUL.exec(reference) ?? [];
  const entry = id && (bundle.entryAt(`urn:uuid:${id}`) ?? bundle.entryAt(`urn:oid:${id}`));
  if (!entry || entry.node.type === type) return;
  const text = `${show(reference)} names the type ${type}, but the entry ${entry.fullUrl} is of the type ${cut(entry.node.type)}.`;
  result.warn(at, 'invalid', 'reference-mismatch', text);
}

/** `needsType`: the reference is in a Bundle, where a relative one can only be `Type/id` or a search. */
function formFault(reference: string, needsType: boolean): string | undefined {
  const [path = '', query] = reference.split('?', 2);
  if (/\s/.test(path)) return 'may not hold white space';
  if (isAbsolute(reference)) return undefined;
  if (query === undefined) return needsType && !path.includes('/') ? 'that is relative must be Type/id' : undefined;
  const isQuery = query.split('&').every((parameter) => /^[\w.:%-]+=/.test(parameter));
  return isQuery ? undefined : 'that is a search must have parameters of the form name=value';
}

/**
 * R4, FHIR Documents: a document must include what its Composition refers to, except in `relatesTo`, identifiers and
 * extensions.
 */
function mustBeInDocument(node: Node, resourceContext: ResourceContext): boolean {
  if (node === resourceContext.node) return node.type === 'Composition';
  return (
    node.type !== 'Extension' &&
    node.name !== 'relatesTo' &&
    node.name !== 'identifier' &&
    !!node.parent &&
    mustBeInDocument(node.parent, resourceContext)
  );
}

function checkForm(
  result: ValidationResult,
  node: Node,
  reference: string,
  target: ResourceContext | undefined,
  { rule }: ElementSchema,
): void {
  const { aggregation, versioning } = rule;
  const modes = reference.startsWith('#') ? ['contained'] : target ? ['bundled', 'referenced'] : ['referenced'];
  if (aggregation && !modes.some((mode) => aggregation.includes(mode))) {
    const text = `The target of ${node.name} must be ${either(aggregation)}, but found ${show(reference)}.`;
    result.error(node, 'structure', 'reference-aggregation', text);
  }
  if (versioning && reference.includes('/_history/') !== (versioning === 'specific')) {
    const text = `${node.name} must ${versioning === 'specific' ? '' : 'not '}name a version, but found ${show(reference)}.`;
    result.error(node, 'structure', 'reference-versioning', text);
  }
}
