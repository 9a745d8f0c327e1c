import { forbidden } from '../../auth/access.ts';
import { distinctIhis, identifierKeys } from '../../fhir/patient-identifiers.ts';
import { factOf, factsOf, IDENTIFYING, keepingFacts, withOnly } from './facts.ts';
import { homeOf } from './homes.ts';
import { contradiction, type Identity, sharesIdentifier, unknownPatient } from './identity.ts';
import { PatientKeys, type StoredPatient, storedPatient } from './keys.ts';
import { keysOfReference } from './match.ts';
import { keysOf, namingOf, type Resolution, type ResolveContext } from './resolve.ts';
import { statedFacts } from './stated-facts.ts';
import { checkDemographics } from './veto.ts';

function describes(identity: Identity, patient: StoredPatient): boolean {
  const ownIhis = distinctIhis(patient.identifiers);
  if (distinctIhis(identity.identifiers).some((ihi) => !ownIhis.includes(ihi))) return false;
  if (identifierKeys(identity.identifiers).length > 0) return sharesIdentifier(identity, patient);
  return contradiction(identity, patient) === undefined;
}

/**
 * Resolves to the token's patient if every identity describes that patient, and adds nothing to them. Anyone else gets
 * the same 403 whether or not they are stored here, so the response reveals nothing about other patients.
 */
export async function boundPatient(identities: Identity[], context: ResolveContext): Promise<Resolution> {
  const { access, repository, descriptions, isRestricted } = context;
  const stored = access.patientId === undefined ? undefined : await repository.read('Patient', access.patientId);
  if (!stored) throw forbidden("The token's scopes do not cover this document, or its patient is not held here.");
  if (
    !identities.some(({ reference, demographics, identifiers }) => reference || demographics || identifiers.length > 0)
  ) {
    throw unknownPatient(identities[0]);
  }

  const patient = storedPatient(stored);
  const keys = await PatientKeys.load(
    repository,
    identities.flatMap((identity) => keysOf(identity, access.owners)),
  );
  const mayHave = (key: string): boolean => keys.holder(key)?.stored.id === stored.id;
  function refersToAnother(identity: Identity): boolean {
    const found = keysOfReference(identity, access.owners);
    return found !== undefined && ![...found.own, found.shared, found.url ?? ''].some(mayHave);
  }
  const otherPatient = identities.find((identity) => !describes(identity, patient) || refersToAnother(identity));
  if (otherPatient) throw forbidden(`${otherPatient.label} is not the token's patient.`);

  const shown = factsOf(withOnly(patient.demographics, ['identifier', ...IDENTIFYING]));
  return {
    home: await homeOf(patient, namingOf(identities, access.owners), keys, context),
    existing: patient,
    keys,
    doubts: await checkDemographics([...identities, ...descriptions], patient, context),
    factsFrom(some) {
      const { ended: _, ...facts } = statedFacts(some, isRestricted, []);
      const known = keepingFacts(facts.patient, (element, value) => shown.has(factOf(element, value)));
      return { ...facts, patient: known, keys: facts.keys.filter(mayHave) };
    },
  };
}
