import type { ElementDefinition, StructureDefinition } from 'fhir/r4';

/**
 * One element of a differential, with its children and slices. `element` is absent if only its descendants are listed.
 */
export interface DifferentialNode {
  id: string;
  element?: ElementDefinition;
  children: Map<string, DifferentialNode>;
  slices: Map<string, DifferentialNode>;
}

/** Arranges a differential by its element ids. A definition that has only a snapshot is read from that. */
export function readDifferential(definition: StructureDefinition): DifferentialNode {
  const elements = definition.differential?.element ?? definition.snapshot?.element;
  if (!elements) throw new Error('it has neither a differential nor a snapshot');
  const root = emptyNode(definition.type);
  const openSlices = new Map<string, string>();
  for (const element of elements) {
    let at = root;
    for (const step of (element.id ?? impliedId(element, openSlices)).split('.').slice(1)) {
      const [name = '', slice] = step.split(':').map((part) => part.trim());
      at = descend(at.children, name, `${at.id}.${name}`);
      if (slice) at = descend(at.slices, slice, `${at.id}:${slice}`);
    }
    at.element = { ...at.element, ...element };
  }
  narrowRenamedChoices(root, definition.snapshot?.element ?? []);
  return root;
}

/** The nodes that constrain the element with this id. For a slice, the sliced element's comes first. */
export function nodesFor(id: string, root: DifferentialNode): DifferentialNode[] {
  let nodes = [root];
  for (const step of id.split('.').slice(1)) {
    const [name = '', slice = ''] = step.split(':');
    nodes = nodes
      .flatMap((node) => node.children.get(name) ?? [])
      .flatMap((node) => [node, node.slices.get(slice) ?? []].flat());
  }
  return nodes;
}

/** Whether white space stands before or after a part of the element's id. Publishing tolerates a breach of its rules. */
export function hasPaddedId(element: ElementDefinition | undefined): boolean {
  return /[.:]\s|\s([.:]|$)/.test(element?.id ?? '');
}

function emptyNode(id: string): DifferentialNode {
  return { id, children: new Map(), slices: new Map() };
}

function descend(within: Map<string, DifferentialNode>, name: string, id: string): DifferentialNode {
  const found = within.get(name) ?? emptyNode(id);
  within.set(name, found);
  return found;
}

/** Without ids, an element belongs to the slices that were last opened above it. */
function impliedId({ path, sliceName }: ElementDefinition, openSlices: Map<string, string>): string {
  for (const open of openSlices.keys()) if (`${open}.`.startsWith(`${path}.`)) openSlices.delete(open);
  if (sliceName) openSlices.set(path, sliceName);
  const steps = path.split('.');
  return steps
    .map((step, index) => {
      const slice = openSlices.get(steps.slice(0, index + 1).join('.'));
      return slice ? `${step}:${slice}` : step;
    })
    .join('.');
}

/**
 * Writing `valueQuantity` for `value[x]` forbids the other types in some profiles, R4's vital signs among them, and
 * not in others. Only the published snapshot says which was meant.
 */
function narrowRenamedChoices(at: DifferentialNode, snapshot: ElementDefinition[]): void {
  for (const [name, child] of [...at.children]) {
    for (const below of [child, ...child.slices.values()]) narrowRenamedChoices(below, snapshot);
    if (!/[A-Z]/.test(name)) continue;
    const choice = snapshot.find(
      ({ id }) => id?.endsWith('[x]') && id.startsWith(`${at.id}.`) && child.id.startsWith(id.slice(0, -3)),
    );
    if (!choice?.id || !choice.type) continue;
    const choiceName = choice.id.slice(at.id.length + 1);
    const stated = descend(at.children, choiceName, choice.id);
    at.children = new Map([[choiceName, stated], ...at.children]);
    stated.element = { path: choice.path, type: choice.type.map(({ code }) => ({ code })), ...stated.element };
  }
}
