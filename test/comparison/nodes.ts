export const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/**
 * Every value beneath the root of a resource, arrays and their items alike. `kind` is the element's path from its own
 * resource, without indexes; `name` is the property that holds it or its array.
 */
export function nodesOf(root) {
  const nodes = [];
  function visit(parent, above, path, kind) {
    for (const [key, value] of Object.entries(parent)) {
      const node = Array.isArray(parent)
        ? { key: Number(key), name: above.name, path: `${path}[${key}]`, kind }
        : { key, name: key, path: `${path}.${key}`, kind: `${parent.resourceType ?? kind}.${key}` };
      nodes.push(Object.assign(node, { parent, above, value }));
      if (typeof value === 'object' && value !== null) visit(value, node, node.path, node.kind);
    }
  }
  visit(root, undefined, root.resourceType, root.resourceType);
  return nodes;
}

/** Removes a node, and each container that this leaves empty. */
export function remove(node) {
  if (Array.isArray(node.parent)) node.parent.splice(node.key, 1);
  else delete node.parent[node.key];
  if (node.above && Object.keys(node.parent).length === 0) remove(node.above);
}

export function replace(node, value) {
  node.parent[node.key] = value;
}
