import type { Identifier, Patient } from 'fhir/r4';
import {
  fullIdentifiers,
  identifierKey,
  identifierKeys,
  isCurrent,
  isFull,
  isIhi,
  normalised,
} from '../../fhir/patient-identifiers.ts';
import { DEMOGRAPHICS, IDENTIFYING, withFacts, withIdentifiers, withOnly } from './facts.ts';
import type { Identity } from './identity.ts';
import type { Facts } from './statements.ts';

/** Its current identifiers, and those that match nobody: old ones, and ones with no system. An old IHI is left out. */
function identifiersOf({ identifiers, demographics }: Identity): Identifier[] {
  const others = (demographics?.identifier ?? [])
    .map(normalised)
    .filter((each) => !isFull(each) || (!isCurrent(each) && !isIhi(each)));
  return [...others, ...identifiers];
}

/**
 * What some identities in a submission say about their patient. If it has a restricted document, only the IHI, name,
 * birth date and sex are to show. `references` are the keys by which its references are to be known from now on.
 */
export function statedFacts(identities: Identity[], isRestricted: boolean, references: string[]): Facts {
  const identifiers = [
    ...new Map(identities.flatMap(identifiersOf).map((each) => [identifierKey(each), each])).values(),
  ];
  const [first = { resourceType: 'Patient' }, ...others]: Patient[] = identities.flatMap(({ demographics }) =>
    demographics ? withOnly(demographics, isRestricted ? IDENTIFYING : DEMOGRAPHICS) : [],
  );
  const demographics = others.reduce((patient, other) => withFacts(patient, other), first);
  if (!isRestricted) return { patient: withIdentifiers(demographics, identifiers), keys: [...new Set(references)] };

  const hidden = fullIdentifiers(identifiers).filter((each) => !isIhi(each));
  const ended = identifierKeys(hidden.filter((each) => !isCurrent(each)));
  return {
    patient: withIdentifiers(demographics, identifiers.filter(isIhi)),
    keys: [...new Set([...identifierKeys(hidden.filter(isCurrent)), ...references])],
    ...(ended.length > 0 && { ended }),
    isRestricted,
  };
}
