import type { Bundle, DocumentReference, Patient } from 'fhir/r4';
import type { JWTPayload } from 'jose';
import type { Demo } from '../api/routes/metadata/demo.ts';
import { FHIR_MEDIA_TYPE } from '../fhir/media-types.ts';
import { IHI_SYSTEM } from '../fhir/systems.ts';
import { WALTER_IHI } from './many-sources.ts';
import { MARA_IHI, NEXT_SUMMARY, SUMMARIES } from './network.ts';
import { AFTER_HOURS, HOSPITAL, PRACTICE } from './parties.ts';
import { type Clinic, type SummaryPlan, summaryOf } from './summary.ts';

/** Sends a request to the gateway, at a path under its FHIR base. */
type Send = (path: string, init: RequestInit) => Promise<Response>;

function staff({ name: clinic, hpio }: Clinic, name: string, scope: string): JWTPayload {
  return {
    sub: `demo ${name}`,
    name,
    client_id: 'demo-clinical-software',
    scope,
    extensions: { ihe_iua: { subject_organization: clinic, subject_organization_id: hpio } },
  };
}

function doctorAt(clinic: Clinic, scope = 'user/DocumentReference.rs user/Patient.rs __share'): JWTPayload {
  return staff(clinic, `Dr ${clinic.doctor}`, scope);
}

function patientsOwn(id: string, { name }: Patient): JWTPayload {
  return {
    sub: `demo ${id}`,
    name: `${name?.[0]?.given} ${name?.[0]?.family}`,
    client_id: 'demo-patient-app',
    patient: id,
    fhirUser: `Patient/${id}`,
    scope: 'patient/*.cruds __share',
  };
}

const STEWARD = {
  sub: 'demo steward',
  name: 'Demo steward',
  client_id: 'demo-registry',
  scope: 'user/*.cruds __steward',
};

const ROLES = [
  {
    role: 'clinician',
    invitation: `You are about to prescribe an antibiotic for Mara. Her latest summary says "No known allergy". See what the hospital recorded. Then find Walter (IHI ${WALTER_IHI}), who has eight clinics.`,
    start: (mara: string) => ({ claims: doctorAt(AFTER_HOURS), address: `patient/${mara}` }),
  },
  {
    role: 'vendor',
    invitation: "Your software writes a clinic's summaries. Find the mistakes in one, fix them, and publish it.",
    start: () => ({ claims: staff(PRACTICE, 'Demo vendor', 'user/DocumentReference.crus'), address: 'check' }),
  },
  {
    role: 'patient',
    invitation: 'You are Mara. See who has read your summaries, share one by a link, and choose who may read them.',
    start: (mara: string) => ({ claims: patientsOwn(mara, NEXT_SUMMARY.patient), address: 'me' }),
  },
  {
    role: 'steward',
    invitation: 'Idris has two records, and his allergy is on only one of them. Compare them, and merge them.',
    start: () => ({ claims: STEWARD, address: 'reviews' }),
  },
];

function files(): Record<string, string> {
  const valid = JSON.stringify(summaryOf(NEXT_SUMMARY), null, 2);
  const mistaken = valid
    .replace('"female"', '"F"')
    .replace('"1958-04-12"', '"12/04/1958"')
    .replaceAll('"status": "active"', '"status": "current"');
  return { 'with-mistakes.json': mistaken, 'corrected.json': valid };
}

type Mint = (claims: JWTPayload) => Promise<string>;

/** Publishes the network through the gateway's own API, as its clinics would. */
class Loader {
  readonly #mint: Mint;
  readonly #send: Send;

  constructor(mint: Mint, send: Send) {
    this.#mint = mint;
    this.#send = send;
  }

  /** Gives the id of the patient that the story is about. */
  async load(): Promise<string> {
    let isNew = false;
    for (const plan of SUMMARIES) isNew = (await this.#publish(plan)) || isNew;
    const mara = await this.#patientId(MARA_IHI);
    // So that the patient has some readers to see.
    if (isNew)
      for (const clinic of [HOSPITAL, PRACTICE]) await this.#request(doctorAt(clinic), `Patient/${mara}/$summary`);
    return mara;
  }

  /** False if it was published before, even if it has since been replaced or retracted. */
  async #publish(plan: SummaryPlan): Promise<boolean> {
    const { clinic, patient } = plan;
    const summary = summaryOf(plan);
    if (await this.#find({ identifier: `${summary.identifier?.system}|${summary.identifier?.value}` })) return false;
    const publisher = clinic
      ? doctorAt(clinic, 'user/DocumentReference.crs')
      : patientsOwn(await this.#patientId(patient.identifier?.[0]?.value), patient);
    await this.#request(publisher, 'Bundle', summary);
    return true;
  }

  async #patientId(ihi: string | undefined): Promise<string> {
    const query = new URLSearchParams({ identifier: `${IHI_SYSTEM}|${ihi}` });
    const { entry } = await this.#request(STEWARD, `Patient?${query}`);
    const id = entry?.[0]?.resource?.id;
    if (!id) throw new Error('A synthetic patient is missing. Start again with an empty DATA_DIR.');
    return id;
  }

  async #find(criteria: Record<string, string>): Promise<DocumentReference | undefined> {
    const query = new URLSearchParams({ ...criteria, status: 'current,superseded,entered-in-error' });
    const { entry } = await this.#request(STEWARD, `DocumentReference?${query}`);
    return entry?.[0]?.resource as DocumentReference | undefined;
  }

  async #request(claims: JWTPayload, path: string, body?: Bundle): Promise<Bundle> {
    const headers = { Authorization: `Bearer ${await this.#mint(claims)}`, 'Content-Type': FHIR_MEDIA_TYPE.json };
    const response = await this.#send(path, { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`The synthetic network could not be loaded: ${await response.text()}`);
    return response.json();
  }
}

export function createDemo(mint: Mint, send: Send): Demo {
  let loading: Promise<string> | undefined;
  return {
    roles: ROLES.map(({ role, invitation }) => ({ role, invitation })),
    files,
    async signIn(role) {
      const chosen = ROLES.find((each) => each.role === role);
      if (!chosen) return undefined;
      loading ??= new Loader(mint, send).load().catch((error) => {
        loading = undefined;
        throw error;
      });
      const { claims, address } = chosen.start(await loading);
      return { token: await mint(claims), address };
    },
  };
}
