// What ITI-104 and ITI-93 share. A feed speaks for one source, which knows only its own part of a Patient.
import type { Patient } from 'fhir/r4';
import { type PreparedWrite, prepareWrite, type Write } from '../resources/write.ts';
import type { CallerContext } from '../services.ts';

export interface FedPatient extends Omit<Write, 'permission' | 'isFeed'> {
  resource: Patient;
}

/** Works out the create, the update or the merge that a feed asks for. */
export function prepareFedPatient(fed: FedPatient, context: CallerContext): Promise<PreparedWrite> {
  return prepareWrite({ ...fed, permission: 'u', isFeed: true }, context);
}
