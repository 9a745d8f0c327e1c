import type { Consent, ConsentProvision } from 'fhir/r4';
import { EMERGENCY_PURPOSES } from '../../auth/recipient.ts';
import { errorIssue, type Issue, type OperationOutcomeError, outcomeError } from '../../fhir/outcome.ts';

const HL7 = 'http://terminology.hl7.org/CodeSystem';
const RECIPIENT_ROLES = ['IRCP', 'PRCP'];
const UNSUPPORTED = ['action', 'class', 'code', 'securityLabel', 'dataPeriod'] as const;
/** To accept one of these policies of PCF's is to refuse disclosure, so `permit` would be read the wrong way round. */
const REFUSING_POLICY = /^https:\/\/profiles\.ihe\.net\/ITI\/PCF\/Policy-(deny|break-glass-only)/;

type Fault = [path: string, reason: string];

function explained(reason: string): string {
  return `This Consent cannot be enforced here, so it was not stored: ${reason}.`;
}

export function cannotEnforce(path: string, reason: string): OperationOutcomeError {
  return outcomeError(422, 'not-supported', explained(reason), path);
}

function* modifiersIn(value: unknown, path: string): Generator<Fault> {
  if (typeof value !== 'object' || value === null) return;
  for (const [key, child] of Object.entries(value)) {
    const childPath = Array.isArray(value) ? `${path}[${key}]` : `${path}.${key}`;
    if (key === 'modifierExtension' || key === 'implicitRules') yield [childPath, `${key} is not understood`];
    else yield* modifiersIn(child, childPath);
  }
}

function* faultsOfProvision(provision: ConsentProvision, path: string): Generator<Fault> {
  const { type, period, actor = [], purpose = [], data = [] } = provision;
  if (!type) yield [`${path}.type`, 'a provision must have the type permit or deny'];
  if (period && !period.start && !period.end) yield [`${path}.period`, 'a period must have a start or an end'];
  for (const name of UNSUPPORTED) if (provision[name]) yield [`${path}.${name}`, `${name} is not supported`];
  for (const [index, { role }] of actor.entries()) {
    const isRecipient = role.coding?.some(
      ({ system, code = '' }) => system === `${HL7}/v3-ParticipationType` && RECIPIENT_ROLES.includes(code),
    );
    if (!isRecipient) yield [`${path}.actor[${index}].role`, "an actor's role must be IRCP, of v3-ParticipationType"];
  }
  for (const [index, { system, code }] of purpose.entries()) {
    const at = `${path}.purpose[${index}]`;
    if (system !== `${HL7}/v3-ActReason` || !code) yield [at, 'a purpose must be a code of v3-ActReason'];
    else if (type === 'deny' && EMERGENCY_PURPOSES.includes(code))
      yield [at, 'emergency access is for the operator to allow, and a Consent cannot deny it'];
  }
  for (const [index, { meaning }] of data.entries()) {
    if (meaning !== 'instance') yield [`${path}.data[${index}].meaning`, 'data must have the meaning instance'];
  }
}

function* faultsOf(consent: Consent): Generator<Fault> {
  const { scope, policy = [], provision = {} } = consent;
  if (!scope.coding?.some(({ system, code }) => system === `${HL7}/consentscope` && code === 'patient-privacy'))
    yield ['Consent.scope', 'its scope must be patient-privacy'];
  if (consent.policyRule) yield ['Consent.policyRule', 'policyRule is not supported. Name the policy in policy.uri'];
  if (consent.verification) yield ['Consent.verification', 'verification is not supported'];
  if (provision.type === 'permit' && policy.some(({ uri }) => REFUSING_POLICY.test(uri ?? '')))
    yield ['Consent.policy', 'it accepts a policy that refuses disclosure. Give the provision the type deny'];
  yield* modifiersIn(consent, 'Consent');
  yield* faultsOfProvision(provision, 'Consent.provision');
  for (const [index, exception] of (provision.provision ?? []).entries()) {
    const path = `Consent.provision.provision[${index}]`;
    yield* faultsOfProvision(exception, path);
    if (exception.type && exception.type === provision.type)
      yield [`${path}.type`, 'a nested provision is an exception, so it must have the other type'];
    if (exception.provision) yield [`${path}.provision`, 'provisions may be nested only once'];
  }
}

/** An error for each part of a valid Consent that the gateway would have to ignore. */
export function unenforceableParts(consent: Consent): Issue[] {
  return Array.from(faultsOf(consent), ([path, reason]) => errorIssue('not-supported', explained(reason), path));
}
