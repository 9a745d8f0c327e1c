import type { Organization } from 'fhir/r4';
import { HPIO_SYSTEM } from '../../fhir/systems.ts';
import { hpioIn } from '../../storage/store/owner.ts';
import { search, unless } from '../api/requests.ts';

/**
 * An owner's id, after the name that the directory has for it. Any clinic can write a directory entry, so the HPI-O
 * stays in sight, and entries that disagree are all named.
 */
export async function clinicText(id: string): Promise<string> {
  const hpio = hpioIn(id);
  if (!hpio) return id;
  const entries = await unless([403], search<Organization>('Organization', { identifier: `${HPIO_SYSTEM}|${hpio}` }));
  const names = [...new Set(entries?.flatMap(({ name }) => name ?? []))];
  return names.length > 0 ? `${names.join(' or ')} (HPI-O ${hpio})` : `HPI-O ${hpio}`;
}
