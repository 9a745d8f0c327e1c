import type { Bundle, Patient } from 'fhir/r4';
import { currentIdentifiers } from '../../../fhir/patient-identifiers.ts';
import { DEMOGRAPHICS } from '../../patients/facts.ts';
import type { Identity } from '../../patients/identity.ts';
import { compositionOf, subjectEntry } from './from-composition.ts';
import { detached, type Participants } from './participants.ts';

export function personOf(patient: Patient): Pick<Identity, 'identifiers' | 'demographics'> {
  const demographics = detached(patient, ['identifier', ...DEMOGRAPHICS]);
  return { identifiers: currentIdentifiers(demographics.identifier), demographics };
}

/** What a FHIR document says about who its patient is. */
export function documentIdentities(document: Bundle, participants: Participants): Identity[] {
  const { subject } = compositionOf(document);
  const entry = subjectEntry(document, participants);
  const index = Math.max(document.entry?.findIndex(({ resource }) => resource === entry?.resource) ?? 0, 0);
  const [label, path] = ["The document's Patient", `Bundle.entry[${index}].resource`];
  const alsoStated = currentIdentifiers(subject?.identifier && [subject.identifier]);
  if (entry?.resource?.resourceType !== 'Patient')
    return alsoStated.length > 0 ? [{ label, path, isInDocument: true, identifiers: alsoStated }] : [];
  const { identifiers, demographics } = personOf(entry.resource);
  return [{ label, path, isInDocument: true, demographics, identifiers: [...alsoStated, ...identifiers] }];
}
