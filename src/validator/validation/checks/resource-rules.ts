import { isObject } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { show } from '../wording.ts';
import { checkBundle } from './bundle.ts';
import { checkContained } from './contained.ts';
import { checkNoneKnown } from './none-known.ts';
import { requireVitalSignProfile } from './vital-signs.ts';

/** Rules about a resource as a whole that R4 states in prose, or in FHIRPath that takes quadratic time. */
export function checkResourceRules(result: ValidationResult): void {
  const { node, resource, root, repeatedIds } = result.resourceContext;
  if (Array.isArray(resource.contained) && root === result.resourceContext) checkContained(result, resource.contained);
  if (resource._id !== undefined && resource.id === undefined) {
    result.error(node.at('id'), 'structure', 'resource-id', "An extension cannot stand in for a resource's id.");
  } else if (isObject(resource._id) && resource._id.extension !== undefined) {
    const text = "A resource's id cannot have extensions.";
    result[result.state.isExact ? 'error' : 'warn'](node.at('id'), 'structure', 'resource-id', text);
  }
  repeatedIds?.forEach((element, { id }) => {
    result.error(
      element.at('id'),
      'duplicate',
      'element-id',
      `Another element of this resource has the id ${show(id)}.`,
    );
  });
  if (node.type === 'Bundle') checkBundle(result);
  else if (node.type === 'Composition') checkNoneKnown(result);
  else if (node.type === 'Observation') requireVitalSignProfile(result);
  else if (node.type === 'QuestionnaireResponse') {
    const text = 'The answers were not checked against their Questionnaire.';
    result.state.noteNotChecked(node.type, node, 'questionnaire-not-checked', text);
  }
}
