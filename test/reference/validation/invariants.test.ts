import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parseResource } from '../../../src/fhir/parse.ts';
import { checkResource } from '../../../src/validator/validation/check.ts';
import { mutatedCorpora, publishedCorpora } from '../../comparison/corpus.ts';
import { npmPackage } from '../../comparison/packages.ts';
import { libraryResult, Oracle } from '../../support/fhirpath-oracle.ts';

/** FHIRPath is defined on FHIR, not on JSON that cannot be read as FHIR. */
const UNREADABLE = ['json-form', 'primitive', 'choice', 'resource-type', 'profile-type', 'ele-1'];

const rulesBrokenBy = (resource, profile?) =>
  checkResource(resource, { profile, ignoresProfile: () => !profile }).issues.map(
    ({ details }) => details.coding[0].code,
  );
let corpus;

beforeAll(() => {
  corpus = Object.values({ ...publishedCorpora(), ...mutatedCorpora() })
    .flat()
    .map((each) => ({ ...each, resource: parseResource(each.text).resource }))
    .filter(({ resource }) => resource && !rulesBrokenBy(resource).some((rule) => UNREADABLE.includes(rule)));
}, 600_000);

test('each invariant gives the answer of the fhirpath library, wherever the corpus evaluates it', () => {
  const oracle = new Oracle();
  for (const { name, resource, profile } of corpus) oracle.run(name, resource, profile);
  console.log(`${oracle.count} distinct evaluations of ${oracle.answers.size} invariants in ${corpus.length} inputs`);
  expect(oracle.differences).toEqual([]);
  expect(oracle.answers.size).toBeGreaterThan(100);
}, 600_000);

test('the built-in ref-1 and dom-3 agree with their published expressions', () => {
  const published = (type, key) =>
    JSON.parse(
      readFileSync(join(npmPackage('hl7.fhir.r4.examples'), `StructureDefinition-${type}.json`), 'utf8'),
    ).differential.element[0].constraint.find((each) => each.key === key).expression;
  const expressions = {
    'ref-1': `descendants().ofType(Reference).where(reference.hasValue()).all(${published('Reference', 'ref-1')})`,
    // The library refuses `as` on a collection.
    'dom-3': published('DomainResource', 'dom-3').replaceAll('.as(', '.ofType('),
  };
  const resources = corpus.flatMap(({ resource }) =>
    resource.resourceType === 'Bundle' ? (resource.entry ?? []).map((entry) => entry.resource) : [resource],
  );
  const texts = new Set(
    resources.filter((each) => each && each.resourceType !== 'Bundle').map((each) => JSON.stringify(each)),
  );
  const broken = { 'ref-1': 0, 'dom-3': 0 };
  for (const text of [...texts].filter((each) => each.includes('"contained"') || each.includes('"reference":"#'))) {
    const resource = JSON.parse(text);
    const ours = rulesBrokenBy(resource);
    // A contained resource without an id, or a Reference with another error, gets that error instead.
    if (ours.some((rule) => ['required', 'resource-id', 'unknown-element'].includes(rule))) continue;
    for (const [key, expression] of Object.entries(expressions)) {
      const [holds] = libraryResult(resource.resourceType, resource, expression, { resource, rootResource: resource });
      expect(ours.includes(key), `${key} in ${text}`).toBe(!holds);
      if (!holds) broken[key]++;
    }
  }
  expect(Math.min(...Object.values(broken))).toBeGreaterThan(5);
}, 600_000);
