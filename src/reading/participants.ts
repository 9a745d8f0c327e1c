import type { Address, ContactPoint, Identifier, Reference } from 'fhir/r4';
import type { Located } from './resolver.ts';
import {
  addressText,
  conceptText,
  contactText,
  identifierText,
  joined,
  listed,
  mainName,
  nameText,
  periodText,
} from './words.ts';

function ownName(found: Located): string | undefined {
  const { resource } = found;
  switch (resource.resourceType) {
    case 'Patient':
    case 'Practitioner':
      return nameText(mainName(resource.name));
    case 'RelatedPerson':
      return joined([nameText(mainName(resource.name)), listed(resource.relationship, conceptText)], ', ');
    case 'PractitionerRole':
      return referenceText(found, resource.practitioner) ?? referenceText(found, resource.organization);
    case 'Organization':
    case 'Location':
      return resource.name;
    case 'Device':
      return resource.deviceName?.[0]?.name ?? conceptText(resource.type);
    case 'Specimen':
      return conceptText(resource.type);
    case 'Encounter':
      return joined(
        [
          conceptText(resource.serviceType) ?? resource.class?.display ?? resource.class?.code,
          resource.status !== 'finished' && resource.status,
          periodText(resource.period),
          listed(resource.participant, ({ individual }) => referenceText(found, individual)),
          listed([...(resource.location ?? []).map(({ location }) => location), resource.serviceProvider], (place) =>
            referenceText(found, place),
          ),
          listed(resource.reasonCode, conceptText),
        ],
        ', ',
      );
    case 'Immunization':
      return conceptText(resource.vaccineCode);
    case 'Goal':
      return conceptText(resource.description);
    case 'DocumentReference':
      return resource.description ?? resource.content?.[0]?.attachment?.title ?? conceptText(resource.type);
    case 'MedicationRequest':
    case 'MedicationStatement':
      return conceptText(resource.medicationCodeableConcept);
    default:
      return 'code' in resource && !Array.isArray(resource.code) && typeof resource.code === 'object'
        ? conceptText(resource.code)
        : undefined;
  }
}

/** A short name for whoever or whatever a reference points to. */
export function referenceText(from: Located<unknown>, reference: Reference | undefined): string | undefined {
  const found = from.follow(reference);
  return (found && ownName(found)) || reference?.display || reference?.identifier?.value;
}

/** The name of the organisation that a reference points to, or that its PractitionerRole works for. */
export function organizationName(from: Located<unknown>, reference: Reference | undefined): string | undefined {
  const found = from.follow(reference);
  if (found?.resource.resourceType === 'PractitionerRole') return referenceText(found, found.resource.organization);
  return found?.resource.resourceType === 'Organization' ? found.resource.name : undefined;
}

function particulars(found: Located | undefined): (string | undefined)[] {
  if (!found) return [];
  const { resource } = found;
  const { identifier, telecom, address } = resource as {
    identifier?: Identifier[];
    telecom?: ContactPoint[];
    address?: Address[] | Address;
  };
  const own = [
    listed(identifier, identifierText),
    ...(telecom ?? []).map(contactText),
    listed([address ?? []].flat(), addressText),
  ];
  if (resource.resourceType === 'Organization') return [listed(resource.type, conceptText), ...own];
  if (resource.resourceType !== 'PractitionerRole') return own;
  return [
    listed([...(resource.code ?? []), ...(resource.specialty ?? [])], conceptText),
    referenceText(found, resource.organization),
    ...own,
    ...particulars(found.follow(resource.practitioner)),
  ];
}

/** A person or an organisation with their role, identifiers and contact details. */
export function participantText(from: Located<unknown>, reference: Reference | undefined): string {
  const found = from.follow(reference);
  const details = found?.resource.resourceType === 'Patient' ? ['the patient'] : particulars(found);
  return joined([...new Set([referenceText(from, reference), ...details])]);
}
