// The rules of $match. Every comparison is exact, apart from case, accents, spaces and punctuation.
import type { Patient } from 'fhir/r4';
import { activeIdentifiers, currentIdentifiers, ihisDiffer } from '../../fhir/patient-identifiers.ts';
import { foldName } from '../../storage/search/kinds/string.ts';
import { compareDemographics, statedGender } from './demographics.ts';
import { contradiction, sharesIdentifier } from './identity.ts';

/** A score only ranks the grades. It is not a probability. */
export const SCORES = { certain: 1, probable: 0.7, possible: 0.4 };

export type Grade = keyof typeof SCORES;

function shareName(one: Patient, other: Patient, part: 'family' | 'given'): boolean {
  const partsOf = ({ name = [] }: Patient): string[] =>
    name.flatMap((each) => (part === 'family' ? each.family : each.given?.[0]) ?? []).map(foldName);
  const known = new Set(partsOf(one));
  return partsOf(other).some((each) => known.has(each));
}

/** How well a held Patient matches the one asked for, if it does at all. Only an identifier makes a match certain. */
export function gradeOf(wanted: Patient, held: Patient): Grade | undefined {
  const one = { demographics: wanted, identifiers: currentIdentifiers(wanted.identifier) };
  const other = { demographics: held, identifiers: activeIdentifiers(held) };
  const comparison = compareDemographics(wanted, held);
  if (comparison === 'different' || ihisDiffer(one.identifiers, other.identifiers)) return undefined;
  if (sharesIdentifier(one, other)) return comparison === 'compatible' ? 'certain' : 'possible';

  const isNamesake = wanted.birthDate === held.birthDate && shareName(wanted, held, 'family');
  if (!isNamesake || comparison !== 'compatible') return undefined;
  const [sex, heldSex] = [statedGender(wanted), statedGender(held)];
  const isInDoubt = (sex && heldSex && sex !== heldSex) || contradiction(one, other) !== undefined;
  return shareName(wanted, held, 'given') && !isInDoubt ? 'probable' : 'possible';
}
