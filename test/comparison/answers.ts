import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { auPs, mhd } from '../../src/validator/profiles/urls.ts';
import { startGateway } from '../support/gateway.ts';
import { assertProfilesLoaded } from './canaries.ts';
import { mhdExamples } from './corpus.ts';
import { projectRoot } from './packages.ts';
import { startReferenceValidator } from './reference-validator.ts';

// Has HL7's validator judge what the gateway returns, so that the gateway's own validator is not the only witness.

const summary = readFileSync(join(projectRoot, 'samples/patient-summary.json'), 'utf8');
const [ihi] = JSON.parse(summary).entry.find(({ resource }) => resource.resourceType === 'Patient').resource.identifier;
const identifier = encodeURIComponent(`${ihi.system}|${ihi.value}`);
const example = (name) => mhdExamples().find((each) => each.name === `${name}.json`).text;

// MHD's example is labelled restricted, which a scope has to name.
const SCOPE = 'system/*.cruds system/DocumentReference.rs?security-label=R';

const published = mhd('ProvideDocumentBundleResponse');
const documents = mhd('FindDocumentReferencesResponseMessage');
const lists = mhd('FindDocumentListsResponseMessage');

/** `members` is the profile of each match: a search response's slicing is open, so it would let a bad one through. */
const EXCHANGES = [
  { request: 'PUT Patient/ex-patient', body: example('Patient-ex-patient') },
  { request: 'POST ', body: example('Bundle-ex-comprehensiveProvideDocumentBundleSimple'), profile: published },
  {
    request: 'GET DocumentReference?patient=ex-patient',
    profile: mhd('FindDocumentReferencesComprehensiveResponseMessage'),
    members: mhd('Comprehensive.DocumentReference'),
  },
  { request: 'GET List?patient=ex-patient', profile: lists, members: mhd('Comprehensive.SubmissionSet') },
  { request: 'POST Bundle', body: summary },
  {
    request: `GET DocumentReference?patient.identifier=${identifier}`,
    profile: documents,
    members: mhd('Minimal.DocumentReference'),
  },
  // The response profile's one slice names no profile, so the reference puts an include or a warning in it too.
  { request: `GET DocumentReference?patient.identifier=${identifier}&_include=DocumentReference:subject&unknown=1` },
  { request: `GET List?patient.identifier=${identifier}`, profile: lists, members: mhd('Minimal.SubmissionSet') },
  { request: `GET Patient/$summary?identifier=${identifier}`, profile: auPs('bundle') },
  { request: 'POST Bundle', body: summary.replace('"birthDate"', '"born"'), refused: true },
  { request: 'GET metadata' },
];

async function faultsIn({ request, body, profile, members, refused = false }, format, gateway, reference) {
  const [method, path] = request.split(' ');
  const headers = {
    Authorization: `Bearer ${await gateway.token({ scope: SCOPE })}`,
    'Content-Type': 'application/fhir+json',
  };
  const send = (as) =>
    fetch(`${gateway.baseUrl}/${path}`, { method, body, headers: { ...headers, Accept: `application/fhir+${as}` } });

  const response = await send(format);
  const text = await response.text();
  if (response.ok === refused) return [`unexpected status ${response.status}: ${text}`];
  const errors = await reference.errorsIn({ text, profile });
  if (members) {
    const matches = ((await (await send('json')).json()).entry ?? []).filter(({ search }) => search.mode === 'match');
    if (matches.length === 0) return ['the search found nothing'];
    for (const { resource } of matches) {
      errors.push(...(await reference.errorsIn({ text: JSON.stringify(resource), profile: members })));
    }
  }
  return errors.map((error) => `${error.path}: ${error.text}`);
}

const java = startReferenceValidator();
const reference = { errorsIn: async ({ text, profile }) => (await java.validate(text, profile)).errors };
try {
  await assertProfilesLoaded(reference);
  for (const format of ['json', 'xml']) {
    console.log(`HL7's validator on the gateway's answers in ${format.toUpperCase()}`);
    const gateway = await startGateway();
    try {
      for (const exchange of EXCHANGES) {
        const faults = await faultsIn(exchange, format, gateway, reference);
        console.log([`  ${faults.length > 0 ? 'FAILED' : 'ok'}: ${exchange.request}`, ...faults].join('\n      '));
        if (faults.length > 0) process.exitCode = 1;
      }
    } finally {
      await gateway.stop();
    }
  }
} finally {
  java.stop();
}
