import type { StoredType } from '../store/records.ts';
import type { SearchParameter } from './parameter.ts';
import { auditEventParameters } from './parameters/audit-event.ts';
import { consentParameters } from './parameters/consent.ts';
import {
  locationParameters,
  organizationParameters,
  patientResourceParameters,
  practitionerParameters,
  practitionerRoleParameters,
} from './parameters/directory.ts';
import { bundleParameters, documentReferenceParameters, listParameters } from './parameters/documents.ts';

import { subscriptionParameters } from './parameters/subscription.ts';
import { taskParameters } from './parameters/task.ts';

export type SearchType = StoredType | 'Bundle';

export interface Searchable {
  parameters: SearchParameter[];
  /** The reference parameters that `_include` can follow. */
  includes?: string[];
  /** Whether a search must name a patient, an `_id` or an `identifier`. */
  mustBeNarrow?: boolean;
}

/** The one table behind indexing, query parsing, scope filters, the CapabilityStatement and the OpenAPI file. */
export const searchTable: Record<SearchType, Searchable> = {
  DocumentReference: {
    parameters: documentReferenceParameters,
    includes: ['patient', 'subject', 'author'],
    mustBeNarrow: true,
  },
  List: { parameters: listParameters, includes: ['patient', 'subject', 'source'], mustBeNarrow: true },
  Bundle: { parameters: bundleParameters, mustBeNarrow: true },
  Patient: { parameters: patientResourceParameters },
  Practitioner: { parameters: practitionerParameters },
  PractitionerRole: { parameters: practitionerRoleParameters, includes: ['practitioner', 'organization'] },
  Organization: { parameters: organizationParameters },
  Location: { parameters: locationParameters },
  Task: { parameters: taskParameters, includes: ['patient'] },
  Consent: { parameters: consentParameters },
  Subscription: { parameters: subscriptionParameters },
  AuditEvent: { parameters: auditEventParameters },
};

export function findParameter(type: SearchType, name: string): SearchParameter | undefined {
  // MHD's CapabilityStatement spells it `_lastupdated`.
  const wanted = name === '_lastupdated' ? '_lastUpdated' : name;
  return searchTable[type].parameters.find((parameter) => parameter.name === wanted);
}

/** The rows that a search of this type reads. */
export function storedType(type: SearchType): StoredType {
  return type === 'Bundle' ? 'DocumentReference' : type;
}
