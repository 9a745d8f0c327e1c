import type { Identifier, Patient } from 'fhir/r4';
import { identifierKey, identifierKeys, isCurrent, isFull, isIhi, normalised } from '../../fhir/patient-identifiers.ts';
import { DEMOGRAPHICS, IDENTIFYING, type PatientFacts, withFacts, withIdentifiers, withOnly } from './facts.ts';
import type { Identity } from './identity.ts';

export interface FactRules {
  /** Whether the submission has a restricted document. Only the IHI, name, birth date and sex then show on the Patient. */
  isRestricted: boolean;
  /** Whether the patient has this key, or may take it. */
  mayHave(key: string): boolean;
  /** The keys by which an identity's reference is to be known from now on. */
  referenceKeys(identity: Identity): string[];
}

/** Its current identifiers, and those that match nobody: old ones, and ones with no system. An old IHI is left out. */
function identifiersOf({ identifiers, demographics }: Identity): Identifier[] {
  const others = (demographics?.identifier ?? [])
    .map(normalised)
    .filter((each) => !isFull(each) || (!isCurrent(each) && !isIhi(each)));
  return [...others, ...identifiers];
}

/** What some identities in a submission bring to their patient. */
export function statedFacts(identities: Identity[], { isRestricted, mayHave, referenceKeys }: FactRules): PatientFacts {
  const byKey = new Map(identities.flatMap(identifiersOf).map((identifier) => [identifierKey(identifier), identifier]));
  const own = [...byKey]
    .filter(([key, identifier]) => mayHave(key) || !isCurrent(identifier))
    .map(([, identifier]) => identifier);
  const hidden = isRestricted ? own.filter((identifier) => !isIhi(identifier)) : [];

  const [first = { resourceType: 'Patient' }, ...others]: Patient[] = identities.flatMap(({ demographics }) =>
    demographics ? withOnly(demographics, isRestricted ? IDENTIFYING : DEMOGRAPHICS) : [],
  );
  const demographics = others.reduce((patient, other) => withFacts(patient, other), first);
  const keys = [...identifierKeys(hidden.filter(isCurrent).filter(isFull)), ...identities.flatMap(referenceKeys)];
  return {
    patient: withIdentifiers(demographics, isRestricted ? own.filter(isIhi) : own),
    keys: [...new Set(keys.filter(mayHave))],
  };
}
