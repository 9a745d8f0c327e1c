import type { CodeableConcept, DomainResource, FhirResource, Reference } from 'fhir/r4';

/** Finds the resource that a reference names. It need not find contained ones. */
export type Resolve = (reference: string) => FhirResource | undefined;

interface Coded {
  medicationCodeableConcept?: CodeableConcept;
  medicationReference?: Reference;
  device?: Reference;
  vaccineCode?: CodeableConcept;
  code?: CodeableConcept;
  type?: CodeableConcept;
}

/** What an entry is about: the substance, the problem, the medicine, the device. */
export function conceptOf(resource: FhirResource, resolve: Resolve): CodeableConcept | undefined {
  const { medicationReference, device } = resource as Coded;
  const reference = (resource.resourceType === 'DeviceUseStatement' ? device : medicationReference)?.reference;
  const contained = (resource as DomainResource).contained?.find(({ id }) => `#${id}` === reference);
  const holder = (reference === undefined ? resource : (contained ?? resolve(reference))) as FhirResource | undefined;
  const { medicationCodeableConcept, vaccineCode, code, type } = (holder ?? {}) as Coded;
  const isTyped = holder?.resourceType === 'Device' || holder?.resourceType === 'DocumentReference';
  return medicationCodeableConcept ?? vaccineCode ?? (isTyped ? type : code);
}
