import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import jsonPatch from 'fast-json-patch';
import { auPs, ips } from '../../src/validator/profiles/urls.ts';
import { referencePath } from '../support/reference-data.ts';
import { mutationsOf } from './mutations.ts';
import { AU_CORE, AU_PS, filesIn, MHD, npmPackage, officialPackage, unpacked } from './packages.ts';

// A case is { name, text, profile? }. With no profile it is held to R4 and to the profiles that it claims.

const TYPES_IN_A_SUMMARY = `AllergyIntolerance CarePlan CareTeam ClinicalImpression Composition Condition Consent Device
  DeviceUseStatement DiagnosticReport DocumentReference Encounter Flag ImagingStudy Immunization
  ImmunizationRecommendation Location Medication MedicationAdministration MedicationDispense MedicationRequest
  MedicationStatement Observation Organization Patient Practitioner PractitionerRole Procedure RelatedPerson
  Specimen`.split(/\s+/);

const examplesOf = (folder, pattern?) => filesIn(join(folder, 'example'), pattern);
const heldTo = (profile) => (file) => ({ ...file, profile });

export function auPsExamples() {
  return examplesOf(officialPackage(AU_PS)).map(heldTo(auPs('bundle')));
}

function auPsXmlExamples() {
  return ['Bundle-aups-basicsummary.xml', 'Bundle-aups-gpvisit-retrieval.xml']
    .map((name) => ({ name, text: readFileSync(referencePath('cases/hl7-au', name), 'utf8') }))
    .map(heldTo(auPs('bundle')));
}

/** IPS's examples mostly claim nothing; its ImplementationGuide says which profile each one shows. */
function ipsExamples() {
  const folder = npmPackage('hl7.fhir.uv.ips');
  const [guide] = filesIn(folder, /^ImplementationGuide/);
  const profiles = new Map(
    JSON.parse(guide.text).definition.resource.map(({ reference, exampleCanonical }) => [
      `${reference.reference.replace('/', '-')}.json`,
      exampleCanonical,
    ]),
  );
  return examplesOf(folder).map((file) => ({
    ...file,
    profile: file.name.startsWith('Bundle') ? ips('Bundle') : profiles.get(file.name),
  }));
}

/** These also carry `valid`, the model-labelled verdict. */
export function auPsEdits() {
  const examples = new Map(auPsExamples().map(({ name, text }) => [name, text]));
  return JSON.parse(readFileSync(referencePath('cases/au-ps-edits.json'), 'utf8')).map(
    ({ name, base, patch, valid }) => ({
      name,
      valid,
      text: JSON.stringify(jsonPatch.applyPatch(JSON.parse(examples.get(base)), patch).newDocument),
      profile: auPs('bundle'),
    }),
  );
}

export function auCoreTestData() {
  return filesIn(unpacked('cases/hl7-au/au-core-test-data-2.0.0.tgz'));
}

export function auCoreExamples() {
  return examplesOf(officialPackage(AU_CORE));
}

export function mhdExamples() {
  return examplesOf(officialPackage(MHD), /^(?!AuditEvent)[A-Z]/);
}

/** Published documents and single edits of them, by the name of their corpus. */
export function publishedCorpora({ withEdits = true } = {}) {
  return {
    'AU PS examples': [...auPsExamples(), ...auPsXmlExamples()],
    'IPS examples': ipsExamples(),
    ...(withEdits && { 'AU PS edits': auPsEdits() }),
    'AU Core test data': auCoreTestData(),
    'AU Core examples': auCoreExamples(),
    'MHD examples': mhdExamples(),
    'R4 examples': filesIn(npmPackage('hl7.fhir.r4.examples'), new RegExp(`^(${TYPES_IN_A_SUMMARY.join('|')})-`)),
  };
}

/** Any change breaks a signature, which would hide the change's own effect. */
function unsigned(document) {
  const { signature: _, ...rest } = JSON.parse(document.text);
  return { ...document, text: JSON.stringify(rest) };
}

export function mutatedCorpora(seed = '1') {
  // The largest summaries cost Java seconds each, so they are drawn a quarter as often.
  const bySize = (cases) => cases.flatMap((each) => Array(each.text.length > 90_000 ? 1 : 4).fill(each)).map(unsigned);
  // The reference refuses the language tag fr-LU, so it would refuse that summary whatever was done to it.
  const ipsSummaries = ipsExamples().filter(
    ({ profile, text }) => profile === ips('Bundle') && !text.includes('"fr-LU"'),
  );
  const claiming = (cases) => cases.filter(({ text }) => JSON.parse(text).meta?.profile);
  return {
    'AU PS mutations': mutationsOf(bySize(auPsExamples()), 2000, seed),
    'IPS mutations': mutationsOf(bySize(ipsSummaries), 500, seed),
    'AU Core mutations': mutationsOf(claiming(auCoreExamples()), 1000, seed),
    'MHD mutations': mutationsOf(claiming(mhdExamples()), 500, seed),
  };
}
