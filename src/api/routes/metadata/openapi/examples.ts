import { IHI_SYSTEM, LOINC, MHD_LIST_TYPES, mhdExtension, mhdProfile, URI_SYSTEM } from '../../../../fhir/systems.ts';

interface Example {
  query?: Record<string, string>;
  request?: object;
  response?: object;
}

const SYNTHETIC = { security: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ActReason', code: 'HTEST' }] };
const ID = '019b2e5c-7a10-7c3e-9f41-6d2a8b0c4e17';
const ihi = { system: IHI_SYSTEM, value: '8003608129473500' };
const byIhi = `${ihi.system}|${ihi.value}`;
const note = { contentType: 'text/plain', data: 'QSBzeW50aGV0aWMgbm90ZS4=' };

function documentReference(uniqueId: string, attachment: object): object {
  return {
    resourceType: 'DocumentReference',
    meta: SYNTHETIC,
    masterIdentifier: { system: URI_SYSTEM, value: uniqueId },
    status: 'current',
    type: { coding: [{ system: LOINC, code: '34109-9' }] },
    subject: { identifier: ihi },
    content: [{ attachment }],
  };
}

function posted(fullUrl: string, resource: object): object {
  return { fullUrl, resource, request: { method: 'POST', url: (resource as { resourceType: string }).resourceType } };
}

const [SET, METADATA, BYTES, PATIENT] = [1, 2, 3, 4].map(
  (number) => `urn:uuid:6f1c2b7e-0d34-4a58-9b6c-00000000000${number}`,
) as [string, string, string, string];

const transaction = {
  resourceType: 'Bundle',
  meta: { profile: [mhdProfile('Minimal.ProvideBundle')] },
  type: 'transaction',
  entry: [
    posted(SET, {
      resourceType: 'List',
      extension: [{ url: mhdExtension('sourceId'), valueIdentifier: { value: 'urn:oid:2.999.1' } }],
      identifier: [{ use: 'usual', system: URI_SYSTEM, value: 'urn:oid:2.999.1.2.1' }],
      status: 'current',
      mode: 'working',
      code: { coding: [{ system: MHD_LIST_TYPES, code: 'submissionset' }] },
      subject: { identifier: ihi },
      date: '2026-03-02T09:30:00+11:00',
      entry: [{ item: { reference: METADATA } }],
    }),
    posted(METADATA, documentReference('urn:oid:2.999.1.1.1', { contentType: note.contentType, url: BYTES })),
    posted(BYTES, { resourceType: 'Binary', ...note }),
  ],
};

const patient = { resourceType: 'Patient', meta: SYNTHETIC, name: [{ family: 'Synthetic', given: ['Sam'] }] };

const letter = {
  resourceType: 'Bundle',
  meta: SYNTHETIC,
  identifier: { system: URI_SYSTEM, value: 'urn:oid:2.999.1.1.3' },
  type: 'document',
  timestamp: '2026-03-02T09:30:00+11:00',
  entry: [
    {
      fullUrl: METADATA,
      resource: {
        resourceType: 'Composition',
        status: 'final',
        type: { coding: [{ system: LOINC, code: '34109-9' }] },
        subject: { reference: PATIENT },
        date: '2026-03-02',
        author: [{ reference: PATIENT }],
        title: 'A synthetic note',
      },
    },
    {
      fullUrl: PATIENT,
      resource: { ...patient, identifier: [{ system: 'https://clinic.example.org/mrn', value: '1001' }] },
    },
  ],
};

const feed = {
  resourceType: 'Bundle',
  type: 'message',
  entry: [
    {
      fullUrl: METADATA,
      resource: {
        resourceType: 'MessageHeader',
        id: '6f1c2b7e-0d34-4a58-9b6c-000000000002',
        eventUri: 'urn:ihe:iti:pmir:2019:patient-feed',
        destination: [{ endpoint: 'https://gateway.example.org/fhir' }],
        source: { endpoint: 'https://clinic.example.org/fhir' },
        focus: [{ reference: SET }],
      },
    },
    {
      fullUrl: SET,
      resource: {
        resourceType: 'Bundle',
        type: 'history',
        entry: [
          {
            fullUrl: 'https://clinic.example.org/fhir/Patient/1002',
            resource: {
              ...patient,
              id: '1002',
              identifier: [{ system: 'https://clinic.example.org/mrn', value: '1002' }],
            },
            request: { method: 'PUT', url: 'Patient/1002' },
            response: { status: '200' },
          },
        ],
      },
    },
  ],
};

const stored = {
  ...documentReference('urn:oid:2.999.1.1.2', {
    contentType: note.contentType,
    url: `https://gateway.example.org/fhir/Binary/${ID}`,
    size: 17,
  }),
  id: ID,
};
const found = {
  resourceType: 'Bundle',
  type: 'searchset',
  total: 1,
  entry: [{ resource: stored, search: { mode: 'match' } }],
};

/** By route name. A test sends each request to a gateway. */
export const examples: Record<string, Example | undefined> = {
  provideDocumentBundle: {
    request: transaction,
    response: {
      resourceType: 'Bundle',
      type: 'transaction-response',
      entry: ['List', 'DocumentReference', 'Binary'].map((type) => ({
        response: { status: '201 Created', location: `${type}/${ID}` },
      })),
    },
  },
  simplifiedPublish: { request: documentReference('urn:oid:2.999.1.1.2', note), response: stored },
  generateMetadata: {
    request: { resourceType: 'Parameters', parameter: [{ name: 'document', resource: letter }] },
    response: {
      resourceType: 'Parameters',
      parameter: [{ name: 'DocumentReference', valueReference: { reference: `DocumentReference/${ID}` } }],
    },
  },
  createBundle: { request: { ...letter, identifier: { system: URI_SYSTEM, value: 'urn:oid:2.999.1.1.4' } } },
  searchDocumentReference: { query: { 'patient.identifier': byIhi, status: 'current' }, response: found },
  searchList: { query: { 'patient.identifier': byIhi, code: 'submissionset', status: 'current' } },
  searchBundle: { query: { 'patient.identifier': byIhi } },
  searchPatient: { query: { identifier: byIhi } },
  searchAuditEvent: { query: { 'patient.identifier': byIhi, subtype: 'ITI-68' } },
  readDocumentReference: { response: stored },
  createPatient: { request: patient },
  conditionalUpdatePatient: { query: { identifier: byIhi }, request: { ...patient, identifier: [ihi] } },
  crossReferencePatient: { query: { sourceIdentifier: byIhi } },
  matchPatient: { request: { ...patient, birthDate: '1983-04-12' } },
  processMessage: { request: feed },
  validate: { request: patient },
};
