import type { CapabilityStatement, CapabilityStatementRestResource } from 'fhir/r4';
import { VERSION } from '../../../common/version.ts';
import { FHIR_MEDIA_TYPE } from '../../../fhir/media-types.ts';
import { BACKPORT } from '../../../fhir/subscription-backport.ts';
import { TOPICS } from '../../../fhir/subscription-topics.ts';
import { MHD, mhdProfile } from '../../../fhir/systems.ts';
import type { Settings } from '../../../settings/settings.ts';
import { type SearchType, searchTable } from '../../../storage/search/table.ts';
import { DIRECTORY_TYPES } from '../../../storage/store/stored-types.ts';
import { auPs } from '../../../validator/profiles/urls.ts';
import { validatorFor } from '../../../validator/validation/check.ts';
import type { Definition } from '../../../validator/validation/schema/compiled-rules.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../../validator/validation/summary.ts';
import type { Route } from '../../http/route.ts';

type Interaction = NonNullable<CapabilityStatementRestResource['interaction']>[number]['code'];

const MHD_ACTORS = [
  'DocumentRecipient',
  'DocumentRecipient.Comprehensive',
  'DocumentRecipient.UnContained',
  'DocumentRecipient.Simplified',
  'DocumentRecipient.Generate',
  'DocumentRecipient.Fdoc',
  'DocumentResponder',
  'DocumentResponder.Target',
];
const PIXM = 'https://profiles.ihe.net/ITI/PIXm';
const PDQM = 'https://profiles.ihe.net/ITI/PDQm';
const PMIR = 'https://profiles.ihe.net/ITI/PMIR';
const IDENTITY_ACTORS = [
  `${PIXM}/CapabilityStatement/IHE.PIXm.Manager`,
  `${PDQM}/CapabilityStatement/IHE.PDQm.PatientDemographicsSupplier`,
  `${PDQM}/CapabilityStatement/IHE.PDQm.PatientDemographicsSupplierMatch`,
];
const LEVELS = ['Minimal', 'UnContained.Comprehensive', 'Comprehensive'];
const OFFERS_TOPIC = `${BACKPORT}/StructureDefinition/capabilitystatement-subscriptiontopic-canonical`;
const IHE_SECURITY_TYPES = 'http://profiles.ihe.net/fhir/ihe.securityTypes/CodeSystem/securityTypes';
const AU_PS_COMPOSITION = 'http://hl7.org.au/fhir/ps/StructureDefinition/au-ps-composition';

function summaryProfiles({ SUMMARY_PROFILE, ACCEPT_IPS }: Settings): string[] {
  return [...new Set([SUMMARY_PROFILE, ...(ACCEPT_IPS ? [IPS_BUNDLE] : [])])];
}

let auPsByType: Map<string, string[]> | undefined;

/** AU PS's profiles by resource type, if summaries are held to them. */
function auPsProfiles({ SUMMARY_PROFILE }: Settings): Map<string, string[]> {
  if (SUMMARY_PROFILE !== AU_PS_BUNDLE) return new Map();
  if (auPsByType) return auPsByType;
  auPsByType = new Map();
  const { definitions } = validatorFor().rules;
  for (const url of Object.keys(definitions)) {
    if (!url.startsWith(auPs(''))) continue;
    const { type }: Definition = JSON.parse(definitions[url] as string);
    auPsByType.set(type, [...(auPsByType.get(type) ?? []), url]);
  }
  return auPsByType;
}

function servedProfiles(type: string, settings: Settings): string[] {
  if (type === 'DocumentReference')
    return [...LEVELS, 'SimplifiedPublish'].map((level) => mhdProfile(`${level}.DocumentReference`));
  if (type === 'List')
    return [...LEVELS.map((level) => `${level}.SubmissionSet`), 'Minimal.Folder', 'Comprehensive.Folder'].map(
      mhdProfile,
    );
  if (type === 'Bundle')
    return [...summaryProfiles(settings), ...LEVELS.map((level) => mhdProfile(`${level}.ProvideBundle`))];
  if (type === 'Consent') return ['https://profiles.ihe.net/ITI/PCF/StructureDefinition/IHE.PCF.consentBasic'];
  return DIRECTORY_TYPES.some((each) => each === type)
    ? [`http://hl7.org.au/fhir/core/StructureDefinition/au-core-${type.toLowerCase()}`]
    : [];
}

/** A search that is not in the search table, such as that for topics, describes its parameters in the OpenAPI file. */
function searchCapability(type: SearchType | undefined): Partial<CapabilityStatementRestResource> {
  if (!type) return {};
  const { parameters, includes } = searchTable[type];
  return {
    searchInclude: includes?.map((name) => `${type}:${name}`),
    searchParam: parameters.map(({ name, definition, type, description }) => ({
      name,
      definition,
      type,
      documentation: description,
    })),
  };
}

function resourceCapability(type: string, routes: Route[], settings: Settings): CapabilityStatementRestResource {
  const own = routes.flatMap(({ capability }) => (capability?.type === type ? capability : []));
  const interactions = new Set(own.flatMap((each) => ('interaction' in each ? (each.interaction as Interaction) : [])));
  const operations = new Map(own.flatMap((each) => ('operation' in each ? [[each.operation, each.definition]] : [])));
  const isDirectory = DIRECTORY_TYPES.some((each) => each === type);
  const profiles = new Set([...servedProfiles(type, settings), ...(auPsProfiles(settings).get(type) ?? [])]);
  return {
    type: type as CapabilityStatementRestResource['type'],
    extension:
      type === 'Subscription' ? TOPICS.map(({ url }) => ({ url: OFFERS_TOPIC, valueCanonical: url })) : undefined,
    supportedProfile: profiles.size > 0 ? [...profiles] : undefined,
    interaction: Array.from(interactions, (code) => ({ code })),
    versioning: interactions.has('update')
      ? 'versioned-update'
      : interactions.has('vread')
        ? 'versioned'
        : 'no-version',
    readHistory: interactions.has('vread'),
    updateCreate: isDirectory,
    conditionalCreate: isDirectory || type === 'DocumentReference' || type === 'Bundle',
    conditionalUpdate: routes.some(({ method, path }) => method === 'PUT' && path === `/fhir/${type}`),
    conditionalRead: type === 'Basic' ? 'not-supported' : 'full-support',
    ...searchCapability(routes.find(({ search }) => search === type)?.search),
    operation: operations.size > 0 ? Array.from(operations, ([name, definition]) => ({ name, definition })) : undefined,
  };
}

/** The types that have an AU PS profile and no route. */
function documentOnlyResources(served: Set<string>, settings: Settings): CapabilityStatementRestResource[] {
  return [...auPsProfiles(settings)]
    .filter(([type]) => !served.has(type))
    .map(([type, supportedProfile]) => ({
      type: type as CapabilityStatementRestResource['type'],
      supportedProfile,
      documentation: 'Validated and served only inside a document.',
    }));
}

/** Made from the real routes and the search table, so it cannot promise what the gateway lacks. */
export function capabilityStatement(routes: Route[], settings: Settings): CapabilityStatement {
  const types = new Set(routes.flatMap(({ capability }) => capability?.type ?? []));
  const isAuPs = settings.SUMMARY_PROFILE === AU_PS_BUNDLE;
  return {
    resourceType: 'CapabilityStatement',
    name: 'MhdGateway',
    status: 'active',
    date: new Date().toISOString(),
    kind: 'instance',
    instantiates: [...MHD_ACTORS.map((actor) => `${MHD}/CapabilityStatement/IHE.MHD.${actor}`), ...IDENTITY_ACTORS],
    software: { name: 'mhd-gateway', version: VERSION },
    implementation: { description: 'An IHE MHD Document Recipient and Document Responder', url: settings.BASE_URL },
    fhirVersion: '4.0.1',
    format: Object.values(FHIR_MEDIA_TYPE),
    patchFormat: [...Object.values(FHIR_MEDIA_TYPE), 'application/json-patch+json'],
    implementationGuide: [
      `${MHD}/ImplementationGuide/ihe.iti.mhd`,
      `${PIXM}/ImplementationGuide/ihe.iti.pixm`,
      `${PDQM}/ImplementationGuide/ihe.iti.pdqm`,
      `${PMIR}/ImplementationGuide/ihe.iti.pmir`,
      ...(isAuPs ? ['http://hl7.org.au/fhir/ps/ImplementationGuide/hl7.fhir.au.ps'] : []),
    ],
    rest: [
      {
        mode: 'server',
        security: {
          cors: settings.CORS_ORIGINS.length > 0,
          service: [
            {
              coding: [
                { system: 'http://terminology.hl7.org/CodeSystem/restful-security-service', code: 'SMART-on-FHIR' },
              ],
            },
            { coding: [{ system: IHE_SECURITY_TYPES, code: 'IUA' }] },
          ],
          description:
            'Every route with data needs a bearer token with SMART scopes. See .well-known/smart-configuration.',
        },
        resource: [
          ...Array.from(types, (type) => resourceCapability(type, routes, settings)),
          ...documentOnlyResources(types, settings),
        ],
        interaction: routes.flatMap(({ capability }) =>
          capability && !capability.type && 'interaction' in capability
            ? { code: capability.interaction as 'transaction' }
            : [],
        ),
        operation: routes.flatMap(({ capability }) =>
          capability && !capability.type && 'operation' in capability
            ? { name: capability.operation, definition: capability.definition }
            : [],
        ),
      },
    ],
    document: isAuPs ? [{ mode: 'consumer', profile: AU_PS_COMPOSITION }] : undefined,
  };
}
