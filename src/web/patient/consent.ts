import type { Consent, ConsentProvision, Reference } from 'fhir/r4';
import { encodeBase64 } from '../../fhir/base64.ts';
import { LOINC } from '../../fhir/systems.ts';
import { joined, listed, periodText } from '../../reading/words.ts';
import { send, update } from '../api/requests.ts';
import { config } from '../config.ts';

const HL7 = 'http://terminology.hl7.org/CodeSystem';
const POLICY = 'https://profiles.ihe.net/ITI/PCF/Policy-all-normal';
const PURPOSES: Record<string, string> = {
  TREAT: 'treatment',
  HPAYMT: 'payment',
  HOPERAT: 'running a health service',
  HRESCH: 'research',
  BTG: 'an emergency',
  ETREAT: 'an emergency',
};

export interface Choice {
  type: 'permit' | 'deny';
  /** The one organisation that it is about. Without this, it is about everybody. */
  actor?: Reference;
}

function actorText({ display, identifier, reference }: Reference): string | undefined {
  return display ?? identifier?.value ?? reference;
}

/** A provision as a sentence to the patient, followed by its exceptions. */
export function provisionText({ type, actor, purpose, data, period, provision = [] }: ConsentProvision = {}): string {
  const named = listed(actor, ({ reference }) => actorText(reference), ' and ');
  const [anybody, nobody] = ['Anybody who is signed in to this network may', 'Nobody may'];
  const who = named ? `${named} may${type === 'permit' ? '' : ' not'}` : type === 'permit' ? anybody : nobody;
  const purposes = listed(purpose, ({ code = '', display }) => PURPOSES[code] ?? display ?? code, ' or ');
  const what = data ? `${data.length} of my documents` : 'my documents';
  const sentence = `${joined([who, 'read', what, purposes && `for ${purposes}`], ' ')}${period ? `, ${periodText(period)}` : ''}.`;
  return joined([sentence, ...provision.map((exception) => `As an exception: ${provisionText(exception)}`)], ' ');
}

function provisionOf({ type, actor }: Choice): ConsentProvision {
  const role = { coding: [{ system: `${HL7}/v3-ParticipationType`, code: 'IRCP' }] };
  return { type, actor: actor && [{ role, reference: actor }] };
}

/** A Consent of PCF's Basic profile. Its source is the sentence that the patient agreed to. */
function consentOf(patient: string, choice: Choice): Consent {
  const provision = provisionOf(choice);
  const subject = { reference: `Patient/${patient}` };
  return {
    resourceType: 'Consent',
    status: 'active',
    scope: { coding: [{ system: `${HL7}/consentscope`, code: 'patient-privacy' }] },
    category: [{ coding: [{ system: LOINC, code: '59284-0' }] }],
    patient: subject,
    dateTime: new Date().toISOString(),
    performer: [subject],
    organization: [{ display: `The operator of ${config.baseUrl}` }],
    sourceAttachment: {
      contentType: 'text/plain; charset=utf-8',
      data: encodeBase64(new TextEncoder().encode(provisionText(provision))),
    },
    policy: [{ uri: POLICY }],
    provision,
  };
}

export async function withdraw(consent: Consent): Promise<void> {
  await update({ ...consent, status: 'inactive' });
}

/** Whether a Consent says nothing but permit or deny, about exactly this organisation or about everybody. */
export function isOnlyAbout({ provision }: Consent, actor?: Reference): boolean {
  const { type: _type, actor: actors = [], ...limits } = provision ?? {};
  if (Object.keys(limits).length > 0 || actors.length !== (actor ? 1 : 0)) return false;
  return actors[0]?.reference.identifier?.value === actor?.identifier?.value;
}

function consequenceOf({ type, actor }: Choice): string {
  const clinicians = actor ? 'Its clinicians' : 'Clinicians who treat you';
  if (type === 'permit')
    return `${clinicians} will be able to see your allergies, medicines and problems, except in restricted documents.`;
  const emergency = config.emergency ? ' A clinician can still open them in an emergency.' : '';
  return `${clinicians} will not see the allergies, medicines or problems that other clinics have recorded.${emergency}`;
}

/** What saving a choice would do, as sentences to the patient. The first is the choice itself. */
export function effectOf(choice: Choice, active: Consent[]): string[] {
  const earlier = active.map(
    (consent) =>
      `${isOnlyAbout(consent, choice.actor) ? 'It takes the place of' : 'You keep'} your earlier choice: ${provisionText(consent.provision)}`,
  );
  return [provisionText(provisionOf(choice)), consequenceOf(choice), ...new Set(earlier)];
}

/** Records a choice, and only then withdraws those that it takes the place of, so that there is never a gap. */
export async function choose(patient: string, choice: Choice, active: Consent[]): Promise<void> {
  await send('POST', 'Consent', consentOf(patient, choice));
  for (const consent of active) if (isOnlyAbout(consent, choice.actor)) await withdraw(consent);
}
