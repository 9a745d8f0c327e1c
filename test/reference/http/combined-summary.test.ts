import { beforeAll, expect, test } from 'vitest';
import { parseJson } from '../../../src/fhir/json.ts';
import { validate } from '../../../src/validator/validation/index.ts';
import { AU_PS_BUNDLE } from '../../../src/validator/validation/summary.ts';
import { auPsExamples } from '../../comparison/corpus.ts';
import { useApi } from '../../support/api.ts';
import { enclosing, ihiOf } from '../../support/documents.ts';
import { ALDA, clinicOf, unique } from '../../support/identity.ts';
import { errorsOf, succeeded } from '../../support/replies.ts';
import { newIhi } from '../../support/synthetic.ts';

const api = useApi();
let clinics;
beforeAll(async () => {
  clinics = await Promise.all(['north', 'south'].map((name) => clinicOf(api.gateway, name)));
});

const NONE_KNOWN = /"code":"(716186003|160245001|787481004|1234391000168107|1234401000168109)"/;
const resourcesOf = (bundle) => bundle.entry.map(({ resource }) => resource);

/** An example under an identifier of its own, about the patient who has this IHI. */
function about(ihi, { text }) {
  const bundle = parseJson(text);
  const { name, gender, birthDate } = ALDA;
  const patient = resourcesOf(bundle).find(({ resourceType }) => resourceType === 'Patient');
  Object.assign(patient, { identifier: [ihiOf(ihi)], name, gender, birthDate });
  // A reference to the patient may repeat an identifier that the example gave them.
  for (const resource of resourcesOf(bundle)) delete (resource.subject ?? resource.patient)?.identifier;
  delete bundle.signature;
  return { ...bundle, identifier: { system: 'urn:ietf:rfc:3986', value: `urn:uuid:${unique()}` } };
}

/** What an entry says, without its id, its references, its narrative, or who recorded it and when. */
function saying({ resourceType, code, vaccineCode, medicationCodeableConcept, status, dosage, valueQuantity }) {
  const codes = [code, vaccineCode, medicationCodeableConcept]
    .flat()
    .map((concept) => concept?.coding?.[0].code ?? concept?.text);
  return JSON.stringify([resourceType, codes, status, dosage?.[0]?.text, valueQuantity]);
}

const examples = auPsExamples();
const cases = examples.flatMap((one, index) => [[one], ...examples.slice(index + 1).map((other) => [one, other])]);

test.each(cases.map((files) => [files.map(({ name }) => name).join(' and '), files]))(
  'combining %s gives valid AU PS with every entry',
  async (_, files) => {
    const ihi = newIhi();
    const sources = files.map((file) => about(ihi, file));
    let patient;
    for (const [place, source] of sources.entries()) ({ patient } = await clinics[place].stored(enclosing(source)));
    const { text } = succeeded(await api.get(`Patient/${patient}/$summary?combine=true`));
    expect(errorsOf(validate(text, { profile: AU_PS_BUNDLE }))).toEqual([]);

    const combined = parseJson(text);
    const byUrl = new Map(combined.entry.map(({ fullUrl, resource }) => [fullUrl, resource]));
    const isFinding = (resource) => !NONE_KNOWN.test(JSON.stringify(resource));
    const findings = (resources) => resources.filter(isFinding).map(saying).sort();
    const listed = ({ entry: [{ resource }] }) => resource.section.flatMap(({ entry = [] }) => entry);
    for (const source of sources) {
      const { target } = resourcesOf(combined).find(
        ({ entity }) => entity?.[0].what.identifier?.value === source.identifier.value,
      );
      const [composition, ...entries] = resourcesOf(source);
      expect(findings(target.map(({ reference }) => byUrl.get(reference)))).toEqual(
        findings([...entries, ...(composition.contained ?? [])]),
      );

      const inSections = new Set(listed(combined).map(({ reference }) => reference));
      const denials = entries.filter((entry) => !isFinding(entry)).length;
      expect(target.filter(({ reference }) => inSections.has(reference)).length).toBeGreaterThanOrEqual(
        new Set(listed(source).map(({ reference }) => reference)).size - denials,
      );
    }
  },
);
