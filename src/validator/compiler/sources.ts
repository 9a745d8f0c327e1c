import { gunzipSync, gzipSync } from 'node:zlib';
import type { Conformance, FhirPackage } from './packages.ts';

/** Properties that only document a resource, an element or a concept. */
const DOCUMENTATION = new Set([
  ...['text', 'meta', 'contact', 'publisher', 'jurisdiction', 'description', 'purpose', 'copyright', 'expansion'],
  ...['short', 'definition', 'comment', 'requirements', 'alias', 'mapping', 'example', 'xpath', 'isModifierReason'],
]);
/** The properties whose own documentation goes too. Others, such as a pattern with its `text`, are kept whole. */
const PARTS = new Set([
  'differential',
  'snapshot',
  'element',
  'constraint',
  'binding',
  'compose',
  'include',
  'concept',
]);

function withoutDocumentation(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutDocumentation);
  if (typeof value !== 'object' || value === null) return value;
  const kept = Object.entries(value).filter(([name]) => !DOCUMENTATION.has(name));
  return Object.fromEntries(kept.map(([name, part]) => [name, PARTS.has(name) ? withoutDocumentation(part) : part]));
}

/** Beside a differential, the compiler reads only a snapshot's choice elements. */
function withoutSnapshot(resource: Conformance): Conformance {
  if (resource.resourceType !== 'StructureDefinition' || !resource.differential || !resource.snapshot) return resource;
  const element = resource.snapshot.element
    .filter(({ id }) => id?.endsWith('[x]'))
    .map(({ id, path, type }) => ({ id, path, type: type?.map(({ code }) => ({ code })) }));
  return { ...resource, snapshot: { element } };
}

/** The built-in packages as they are shipped, for compiling further guides on top of them: only what the compiler reads. */
export function packSources(packages: FhirPackage[]): string {
  const trimmed = packages.map(({ id, canonicals, scope, resources }) => ({
    id,
    canonicals,
    scope,
    resources: resources.map((resource) => withoutDocumentation(withoutSnapshot(resource))),
  }));
  return gzipSync(JSON.stringify(trimmed)).toString('base64');
}

export function unpackSources(packed: string): FhirPackage[] {
  return JSON.parse(gunzipSync(Buffer.from(packed, 'base64')).toString());
}
