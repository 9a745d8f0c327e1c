import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { compareDemographics, demographicsAgree } from './demographics.ts';
import type { Identity } from './identity.ts';
import type { PatientKeys, StoredPatient } from './keys.ts';
import { loadStatements, stands } from './statements.ts';

/**
 * A patient whose every document was retracted, if this submission is plainly about them. A clinic that retracts a
 * document and sends it again then keeps the same Patient, with its audit trail and consents. If there is any doubt,
 * the identifiers go to a new Patient, since the retracted documents may have been a stranger's. A new Patient would have
 * no Consent, though, so one who has a Consent is kept under their IHI unless the veto can tell the two apart.
 */
export async function findLapsedPatient(
  identities: Identity[],
  statedKeys: string[],
  keys: PatientKeys,
  repository: Repository,
): Promise<StoredPatient | undefined> {
  const lapsed = new Set(statedKeys.flatMap((key) => (keys.stateOf(key) === 'lapsed' && keys.lastHolder(key)) || []));
  const stated = identities.flatMap(({ demographics }) => demographics ?? []);
  for (const patient of lapsed) {
    const { id } = patient.stored;
    const earlier = (await loadStatements(repository, [id])).statements
      .filter((each) => !stands(each))
      .map(({ facts }) => facts.patient);
    const pairs = stated.flatMap((one) => earlier.map((other) => [one, other] as const));
    const comparisons = pairs.map((pair) => compareDemographics(...pair));
    if (comparisons.includes('different')) continue;
    const hasIhi = statedKeys.some((key) => key.includes(IHI_SYSTEM) && keys.lastHolder(key) === patient);
    if (hasIhi && (await repository.count('Consent', ofPatient(id))) > 0) return patient;
    if (comparisons.includes('doubtful')) continue;

    const held = await repository.select((db) =>
      db.selectFrom('unique_keys').select('key').where('id', '=', id).where('detail', '=', 'lapsed'),
    );
    const unstated = held.filter(({ key }) => !statedKeys.includes(key));
    if (unstated.length === 0) return patient;
    if (pairs.some((pair) => demographicsAgree(...pair)) && !unstated.some(({ key }) => key.includes(IHI_SYSTEM)))
      return patient;
  }
  return undefined;
}
