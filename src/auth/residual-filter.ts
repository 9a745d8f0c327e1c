import { documentIdIn } from '../fhir/references.ts';
import { CONFIDENTIALITY, RESTRICTED_CODES } from '../fhir/systems.ts';
import { isRestricted, labelled } from '../storage/search/restricted.ts';
import { all, any, EVERYTHING, type Filter, hasId, not } from '../storage/store/query/filter.ts';
import { limitsNotUnderstood } from './errors.ts';
import type { Coding, ResidualRule } from './grant.ts';

/** Only confidentiality is gathered from inside a document, so no other label can be relied on. */
function withLabel({ system = CONFIDENTIALITY, code }: Coding, path: string): Filter {
  if (system === CONFIDENTIALITY && code === 'N') return not(isRestricted);
  if (system === CONFIDENTIALITY && RESTRICTED_CODES.includes(code)) return labelled([code]);
  throw limitsNotUnderstood(path);
}

function matching({ securityLabel, dataPeriod, data }: ResidualRule, path: string, baseUrl: string): Filter {
  // A document is served whole, and its entries may be from any time.
  if (dataPeriod) throw limitsNotUnderstood(`${path}.dataPeriod`);
  const ids = data?.map(({ meaning, reference }, index) => {
    const id = meaning === 'instance' ? documentIdIn(reference.reference, baseUrl) : undefined;
    if (!id) throw limitsNotUnderstood(`${path}.data[${index}]`);
    return id;
  });
  const labels = securityLabel?.map((label, index) => withLabel(label, `${path}.securityLabel[${index}]`));
  return all(labels ? any(...labels) : EVERYTHING, ids ? hasId(...ids) : EVERYTHING);
}

/**
 * The documents that PCF's residual rules leave open: a matching `forbid` hides one unless a `permit` matches too.
 * Throws a 403 for a rule that cannot be enforced.
 */
export function residualFilter(rules: ResidualRule[], baseUrl: string): Filter {
  const filters: Record<ResidualRule['type'], Filter[]> = { forbid: [], permit: [] };
  for (const [index, rule] of rules.entries())
    filters[rule.type].push(matching(rule, `ihe_pcf.residual[${index}]`, baseUrl));
  return any(not(any(...filters.forbid)), ...filters.permit);
}
