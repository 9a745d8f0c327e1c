import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { parseResource, serialise } from '../../../src/fhir/parse.ts';

const folder = join(import.meta.dirname, '../../../node_modules/hl7.fhir.r4.examples');

/** Some of R4's Bundles of definitions are past the limit on XML size, so those go an entry at a time. */
function resourcesIn(name) {
  const bytes = readFileSync(join(folder, name));
  const { resource } = parseResource(bytes);
  return bytes.length > 10_000_000 ? resource.entry.map((entry) => entry.resource) : [resource];
}

/** A narrative is XML in either format, and XML reads CR and CRLF as LF (XML 1.0, section 2.11). */
function normaliseNarratives(node) {
  if (typeof node !== 'object' || node === null) return;
  if (typeof node.div === 'string') node.div = node.div.replace(/\r\n?/g, '\n');
  Object.values(node).forEach(normaliseNarratives);
}

function survives(resource) {
  const again = parseResource(serialise(resource, 'xml'));
  normaliseNarratives(resource);
  return again.issues.length === 0 && isDeepStrictEqual(again.resource, resource);
}

test("R4's examples survive JSON to XML and back, decimals included", () => {
  const names = readdirSync(folder).filter((name) => /^[A-Z].*\.json$/.test(name));
  expect(names.length).toBeGreaterThan(5000);
  expect(names.filter((name) => !resourcesIn(name).every(survives))).toEqual([]);
}, 600_000);
