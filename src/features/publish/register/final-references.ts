import type { DocumentReference, List, Reference } from 'fhir/r4';
import { dropUnusedContained } from '../../../fhir/contained.ts';
import { cloneJson } from '../../../fhir/json.ts';
import { forEachReference, localId, withoutVersion } from '../../../fhir/references.ts';
import { isOnPatientServer } from '../../../storage/store/patient-references.ts';
import type { Registration } from './context.ts';

/** Keeps a subject reference that consumers can resolve. Any other is replaced by one to the gateway's Patient. */
function finalSubject(subject: Reference = {}, { patientId, settings, submission }: Registration): Reference {
  const { reference, ...rest } = subject;
  const canFollow =
    localId(reference, 'Patient', settings.BASE_URL) === patientId || isOnPatientServer(reference, settings);
  const isKept = canFollow && reference && !submission.hasConditionalSubject;
  return { reference: isKept ? withoutVersion(reference) : `Patient/${patientId}`, ...rest };
}

/** A copy of a resource as it will be stored, with its subject set and its provisional references made final. */
export function withFinalReferences<Resource extends DocumentReference | List>(
  resource: Resource,
  registration: Registration,
): Resource {
  const copy = cloneJson(resource);
  forEachReference(copy, (target) => {
    target.reference = registration.responses.get(target.reference)?.reference ?? target.reference;
  });
  const wasContained = copy.subject?.reference?.startsWith('#');
  copy.subject = finalSubject(copy.subject, registration);
  if (wasContained) dropUnusedContained(copy);
  return copy;
}
