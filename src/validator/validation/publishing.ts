import type { Bundle, Composition, Patient } from 'fhir/r4';
import { MAX_UNIQUE_KEY_LENGTH, uniqueKeys } from '../../common/unique-keys.ts';
import { INVALID_IHI, isValidIhi } from '../../fhir/ihi.ts';
import type { Issue } from '../../fhir/outcome.ts';
import {
  currentIdentifiers,
  distinctIhis,
  identifierKeys,
  MAX_PATIENT_IDENTIFIERS,
} from '../../fhir/patient-identifiers.ts';
import type { Node } from './engine/node.ts';
import type { ResourceContext } from './engine/resource-context.ts';
import type { ValidationIssue } from './engine/result.ts';
import { show } from './wording.ts';

/** The gateway's own rules. A document that breaks one can be valid FHIR, but it is not published. */
const RULES = [
  'foreign-subject',
  'entered-in-error',
  'document-id',
  'no-patient',
  'patient-identifiers',
  'invalid-ihi',
] as const;

type Refusal = [rule: (typeof RULES)[number], node: Node, text: string];

/** Only the network policy refuses an invalid IHI. A caller who does not know the gateway's policy assumes that one. */
export function isPublishingRefusal({ details }: Issue, { refusesInvalidIhi = true } = {}): boolean {
  const rule = RULES.find((each) => each === details?.coding?.[0]?.code);
  return rule !== undefined && (refusesInvalidIhi || rule !== 'invalid-ihi');
}

export function asPublishingRefusal(issue: ValidationIssue, severity: 'error' | 'warning'): ValidationIssue {
  const condition = issue.rule === 'invalid-ihi' ? ' under ACCESS_POLICY=network' : '';
  return { ...issue, severity, text: `${issue.text} Publishing would refuse it${condition}.` };
}

/** Why the gateway would not publish a valid document, whatever its store holds. Foreign subjects are found elsewhere. */
export function publishingRefusals(bundle: ResourceContext): ValidationIssue[] {
  const [composition] = bundle.node.type === 'Bundle' && bundle.resource.type === 'document' ? bundle.entries : [];
  if (composition?.node.type !== 'Composition') return [];
  const refusals = [statusRefusal(composition), idRefusal(bundle), patientRefusal(composition, bundle)];
  return refusals
    .filter((refusal) => refusal !== undefined)
    .map(([rule, node, text]) => ({ severity: 'warning', code: 'business-rule', rule, node, text }));
}

function statusRefusal({ resource, node }: ResourceContext): Refusal | undefined {
  if (resource.status !== 'entered-in-error') return undefined;
  return ['entered-in-error', node.at('status'), 'The Composition is entered-in-error.'];
}

function idRefusal({ resource, node }: ResourceContext): Refusal | undefined {
  const { system, value } = (resource as Partial<Bundle>).identifier ?? {};
  const refusal = (text: string): Refusal => [
    'document-id',
    node.at('identifier'),
    `The document's identifier ${text}.`,
  ];
  // A URI is its own system.
  if (value === undefined || (system === undefined && !/^[a-z][a-z0-9+.-]*:\S+$/i.test(value))) {
    return refusal('needs a system and a value');
  }
  const isTooLong = uniqueKeys.document(system ?? '', value).length > MAX_UNIQUE_KEY_LENGTH;
  return isTooLong ? refusal(`may have about ${MAX_UNIQUE_KEY_LENGTH} characters at most`) : undefined;
}

/** The Patient that the subject refers to. A subject with no reference or identifier means the Bundle's only Patient. */
function patientOf(composition: ResourceContext, bundle: ResourceContext): ResourceContext | undefined {
  const { subject } = composition.resource as Partial<Composition>;
  const isPatient = (each: ResourceContext | undefined): boolean => each?.node.type === 'Patient';
  if (subject?.reference !== undefined) return [composition.resolve(subject.reference)].find(isPatient);
  const patients = subject && !subject.identifier ? bundle.entries.filter(isPatient) : [];
  return patients.length === 1 ? patients[0] : undefined;
}

function patientRefusal(composition: ResourceContext, bundle: ResourceContext): Refusal | undefined {
  const { subject } = composition.resource as Partial<Composition>;
  const patient = patientOf(composition, bundle);
  const own = (patient?.resource as Partial<Patient> | undefined)?.identifier ?? [];
  const identifiers = currentIdentifiers(subject?.identifier ? [subject.identifier, ...own] : own);
  const keys = identifierKeys(identifiers);
  const node = patient?.node.at('identifier') ?? composition.node.at('subject');
  const refusal = (text: string): Refusal => ['patient-identifiers', node, text];

  if (!patient && keys.length === 0) {
    const text =
      "The Composition's subject is neither a Patient in the document nor an identifier that names one person.";
    return ['no-patient', node, text];
  }
  const [ihi, secondIhi] = distinctIhis(identifiers);
  if (secondIhi !== undefined) return refusal("The document's Patient has more than one IHI.");
  if (keys.length > MAX_PATIENT_IDENTIFIERS) {
    return refusal(`A patient may have ${MAX_PATIENT_IDENTIFIERS} identifiers at most.`);
  }
  if (keys.some((key) => key.length > MAX_UNIQUE_KEY_LENGTH)) {
    return refusal(`An identifier may have about ${MAX_UNIQUE_KEY_LENGTH} characters at most.`);
  }
  return ihi === undefined || isValidIhi(ihi) ? undefined : ['invalid-ihi', node, `${show(ihi)} ${INVALID_IHI}.`];
}
