import { auCore, auPs, ips, mhd } from '../../src/validator/profiles/urls.ts';
import { isUnknownExtension } from './explanations.ts';

const IHI = {
  type: { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v2-0203', code: 'NI' }] },
  system: 'http://ns.electronichealth.net.au/id/hi/ihi/1.0',
};

// Each is valid R4, and breaks a rule that only the named package knows.
const CANARIES = [
  [
    'AU PS',
    auPs('bundle'),
    { resourceType: 'Bundle', type: 'collection' },
    /Bundle\.timestamp: minimum.*au-ps-bundle\|1\.0\.0/,
  ],
  [
    'IPS',
    ips('Patient'),
    { resourceType: 'Patient', active: true },
    /Patient\.birthDate: minimum.*Patient-uv-ips\|2\.0\.0/,
  ],
  ['AU Core', auCore('location'), { resourceType: 'Location', name: 'Ward' }, /au-core-loc-01/],
  [
    'AU Base',
    auCore('patient'),
    { resourceType: 'Patient', identifier: [{ ...IHI, value: '8003600000000001' }] },
    /inv-ihi-value-2/,
  ],
  [
    'MHD',
    mhd('Minimal.Folder'),
    { resourceType: 'List', status: 'current', mode: 'working' },
    /List\.code: minimum.*IHE\.MHD/,
  ],
  [
    'the extensions pack',
    undefined,
    {
      resourceType: 'Patient',
      extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/individual-pronouns', valueString: 'they' }],
    },
    /individual-pronouns/,
  ],
  [
    "HL7's terminology",
    undefined,
    {
      resourceType: 'Patient',
      meta: {
        tag: [{ system: 'http://terminology.hl7.org/CodeSystem/sex-parameter-for-clinical-use', code: 'nonesuch' }],
      },
    },
    /nonesuch/,
  ],
  [
    'the profiles of referenced resources',
    auCore('practitionerrole'),
    {
      resourceType: 'PractitionerRole',
      contained: [{ resourceType: 'Practitioner', id: 'nameless', active: true }],
      practitioner: { reference: '#nameless' },
    },
    /Practitioner\.name: minimum|profile match for #nameless/,
  ],
];

/** A validator that quietly lacks a package passes everything, so its agreement would mean nothing. */
export async function assertProfilesLoaded(reference) {
  for (const [source, profile, resource, expected] of CANARIES) {
    const errors = await reference.errorsIn({ text: JSON.stringify(resource), profile });
    if (!errors.some(({ text }) => expected.test(text))) {
      throw new Error(`The reference does not apply ${source}: expected ${expected}, got ${JSON.stringify(errors)}`);
    }
  }
}

/** The two runs would otherwise measure the same thing. */
export async function assertExtensionSettingWorks(reference) {
  const extension = [{ url: 'https://vendor.test/fhir/StructureDefinition/ward', valueString: '3B' }];
  const text = JSON.stringify({ resourceType: 'Patient', extension });
  const allowed = await reference.errorsIn({ text });
  const refused = await reference.errorsIn({ text }, true);
  if (allowed.length > 0 || !refused.some(isUnknownExtension)) {
    throw new Error(`The reference ignores its setting for extensions: got ${JSON.stringify({ allowed, refused })}`);
  }
}
