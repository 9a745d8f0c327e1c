import { isResourceType } from '../fhir/layout.ts';
import type { Assessment } from './assessment.ts';
import { isOfType } from './fhirpath/values.ts';
import type { JsonObject, Node } from './node.ts';
import type { Profile } from './rulebook.ts';
import { RESTFUL, type Scope } from './scope.ts';
import type { Shape } from './shape.ts';
import { cut, either, show } from './wording.ts';

/** Resolves a Reference within the input, and demands of its target what the element's profiles ask. */
export function checkReference(
  assessment: Assessment,
  node: Node,
  { reference, type }: JsonObject,
  shape: Shape,
): void {
  const { scope } = assessment;
  const isLiteral = typeof reference === 'string';
  const target = isLiteral ? scope.resolve(reference) : undefined;
  if (target && target !== scope) target.isReferenced = true;
  if (isLiteral && !target) reportUnresolved(assessment, node, reference);
  if (isLiteral && (shape.rule.aggregation || shape.rule.versioning))
    checkForm(assessment, node, reference, target, shape);

  const named = target?.node.type ?? (isLiteral ? RESTFUL.exec(reference)?.[1] : undefined);
  const stated = typeof type === 'string' ? type.slice(type.lastIndexOf('/') + 1) : undefined;
  const actual = named && isResourceType(named) ? named : undefined;
  if (actual && stated && actual !== stated) {
    assessment.error(
      node.at('type'),
      'invalid',
      'reference-type',
      `type says ${show(type)}, but the reference is to a ${actual}.`,
    );
    return;
  }
  const found = actual ?? (stated && isResourceType(stated) ? stated : undefined);
  const { targets } = shape;
  if (!found || !targets) return;
  const fitting = targets.filter(({ definition }) => definition.type === found || definition.type === 'Resource');
  if (fitting.length === 0) {
    const expected = either(targets.map(({ definition }) => definition.type));
    assessment.error(
      node,
      'invalid',
      'reference-type',
      `${node.name} must refer to ${expected}, but refers to ${found}.`,
    );
  } else if (target && !fitting.some((profile) => isPlain(profile, target))) {
    assessment.demands.push({ scope: target, profiles: fitting });
  }
}

function isPlain({ key, definition }: Profile, target: Scope): boolean {
  return key === definition.type && isOfType(target.node, key);
}

function reportUnresolved(assessment: Assessment, node: Node, reference: string): void {
  const { scope } = assessment;
  const at = node.at('reference');
  if (reference.startsWith('#')) {
    assessment.error(at, 'invariant', 'ref-1', `ref-1: ${show(reference)} names no contained resource.`);
    return;
  }
  if (/\s/.test(reference.split('?', 1)[0] ?? '')) {
    assessment.error(
      at,
      'value',
      'reference-form',
      `A reference may not hold white space, but found ${show(reference)}.`,
    );
    return;
  }
  if (scope.bundle?.resource.type !== 'document') return;

  const meant = scope.bundle.lookAlike(reference)?.fullUrl;
  const text = `${show(reference)} is not the fullUrl of any entry in this document.${meant ? ` Did you mean ${cut(meant)}?` : ''}`;
  // R4 3.3.1: a document holds everything that its Composition refers to. Other resources may point at a server.
  const couldBeOutside = scope.node.type !== 'Composition' && scope.absolute(reference)?.startsWith('http');
  assessment[couldBeOutside ? 'warn' : 'error'](at, 'not-found', 'reference-unresolved', text);
}

function checkForm(
  assessment: Assessment,
  node: Node,
  reference: string,
  target: Scope | undefined,
  { rule }: Shape,
): void {
  const { aggregation, versioning } = rule;
  const modes = reference.startsWith('#') ? ['contained'] : target ? ['bundled', 'referenced'] : ['referenced'];
  if (aggregation && !modes.some((mode) => aggregation.includes(mode))) {
    const text = `The target of ${node.name} must be ${either(aggregation)}, but found ${show(reference)}.`;
    assessment.error(node, 'structure', 'reference-aggregation', text);
  }
  if (versioning && reference.includes('/_history/') !== (versioning === 'specific')) {
    const text = `${node.name} must ${versioning === 'specific' ? '' : 'not '}name a version, but found ${show(reference)}.`;
    assessment.error(node, 'structure', 'reference-versioning', text);
  }
}
