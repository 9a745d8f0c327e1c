// PIXm and PDQm let a caller ask for only the identifiers in some systems.

import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { normalised } from '../../fhir/patient-identifiers.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { SUBSETTED } from '../../storage/search/elements.ts';
import { tokenValue } from '../../storage/search/kinds/token.ts';
import { identifierSystem } from '../../storage/search/parameters/directory.ts';
import { lookupKey } from '../../storage/store/query/filter.ts';
import type { CallerContext } from '../services.ts';
import { withIdentifiers } from './facts.ts';

/** The `diagnostics` that PIXm and PDQm fix for an identifier system that is asked for and not known. */
export const UNKNOWN_TARGET_SYSTEM = 'targetSystem not found';

/**
 * Whether each of these normalised systems is the IHI's, the gateway's own, or on some Patient. Each takes one probe of
 * an index. A system that only restricted documents have is not on a Patient, and so is unknown.
 */
export async function areKnownSystems(systems: string[], { repository, settings }: CallerContext): Promise<boolean> {
  const keys = [...new Set(systems)]
    .filter((system) => system !== IHI_SYSTEM && system !== settings.BASE_URL)
    .map((system) => lookupKey('Patient', identifierSystem.name, tokenValue('', system)));
  if (keys.length === 0) return true;
  const unknown = await repository.selectFirst((db, dialect) =>
    db
      .selectNoFrom((eb) => eb.lit(1).as('found'))
      .where(
        sql<boolean>`exists (select 1 from ${dialect.stringTable(keys)} where (select lookups.id from lookups where lookups.key = item.value order by lookups.id limit 1) is null)`,
      ),
  );
  return unknown === undefined;
}

/** The tag tells a client that this is not the whole Patient, and must not be written back. */
export function withSystemsOnly(patient: Patient, systems: string[]): Patient {
  const { identifier = [], meta = {} } = patient;
  const kept = identifier.filter((each) => systems.includes(normalised(each).system ?? ''));
  if (systems.length === 0 || kept.length === identifier.length) return patient;
  // The narrative may repeat the other identifiers.
  const { text: _, ...subset } = withIdentifiers(patient, kept);
  return { ...subset, meta: { ...meta, tag: [...(meta.tag ?? []), SUBSETTED] } };
}
