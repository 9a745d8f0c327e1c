import type { Pair } from '../storage/search/criteria.ts';
import { splitUnescaped } from '../storage/search/escapes.ts';
import { parseToken } from '../storage/search/kinds/token.ts';
import { type Access, forbidden } from './access.ts';

function namesSomebody(pairs: readonly Pair[]): boolean {
  const has = (names: string[], test: (value: string) => boolean): boolean =>
    pairs.some(([name, value]) => names.includes(name) && splitUnescaped(value, ',').every(test));
  return (
    has(['_id'], () => true) ||
    has(['identifier'], (value) => parseToken(value).code !== '') ||
    (has(['family', 'family:exact'], () => true) && has(['birthdate'], (value) => /^(eq)?\d{4}-\d\d-\d\d$/.test(value)))
  );
}

/** Under the network policy, only a steward can list patients. `pairs` are the parameters that the search understood. */
export function checkPatientSearch(pairs: readonly Pair[], access: Access): void {
  const isBoundOnly = access.grant.scopes.every(({ level }) => level === 'patient');
  if (access.may.listPatients || isBoundOnly || namesSomebody(pairs)) return;
  throw forbidden(
    'A Patient search must give an _id, a whole identifier, or a family name with a full birthdate. Only a steward can list patients.',
  );
}
