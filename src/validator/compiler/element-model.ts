import type { ElementDefinition, StructureDefinition } from 'fhir/r4';
import { typeCodeOf } from './element-types.ts';

/** The data for `fhir/element-model.ts`: for each type and backbone element, the elements that it adds to its base. */
export function compileElementModel(baseTypes: StructureDefinition[]): Record<string, string> {
  const layout: Record<string, string> = {};
  for (const definition of baseTypes) {
    layout[definition.type] = definition.baseDefinition?.split('/').pop() ?? '';
    if (definition.kind === 'primitive-type') continue;
    const elements = definition.snapshot?.element.slice(1) ?? [];
    for (const element of elements.filter((each) => each.base?.path === each.path)) {
      const parent = element.path.slice(0, element.path.lastIndexOf('.'));
      const isBackbone = elements.some((other) => other.path.startsWith(`${element.path}.`));
      if (isBackbone) layout[element.path] = element.type?.[0]?.code ?? '';
      layout[parent] += ` ${writeName(element)}:${isBackbone ? element.path : writeTypes(element)}`;
    }
  }
  return layout;
}

function writeName(element: ElementDefinition): string {
  const name = element.path.slice(element.path.lastIndexOf('.') + 1).replace('[x]', '');
  return name + (element.max === '1' ? '' : '*') + (element.representation?.includes('xmlAttr') ? '@' : '');
}

function writeTypes(element: ElementDefinition): string {
  if (element.contentReference) return element.contentReference.slice(1);
  return (element.type ?? []).map((type) => typeCodeOf(type, element)).join('|');
}
