// An active Consent is stored as rules too, which a query applies (`store/query/consent-sql.ts`).
import type { ConsentProvision } from 'fhir/r4';
import { TREATMENT } from '../../auth/recipient.ts';
import { timeRange } from '../../fhir/dates.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { purposesCovering } from '../../fhir/purposes-of-use.ts';
import { EXCEPTION } from '../../storage/store/query/consent-sql.ts';
import type { RowOf } from '../../storage/store/schema.ts';
import type { ActorNames } from './actors.ts';
import type { DocumentIds } from './documents.ts';
import { cannotEnforce } from './enforceable.ts';

/**
 * The heaviest rule that applies decides, and an odd weight denies. So a named actor's rule beats a general one, and
 * otherwise deny wins. These are stored, so they must never change.
 */
const WEIGHTS = {
  /** For the documents and purposes that a permit leaves out. It yields to any other rule, but not to the default. */
  leftOut: 1,
  general: { permit: 2, deny: 3 },
  named: { permit: 4, deny: 5 },
};

const ANY = [''];
const BASIC_PURPOSES = [TREATMENT, 'HPAYMT', 'HOPERAT'];
const MAX_RULES = 2000;

export type Rule = Omit<RowOf<'consent_rules'>, 'consent_id' | 'number'>;

export interface RuleContext {
  actorNames: ActorNames;
  documentIds: DocumentIds;
  timeZone: string;
}

/** What a provision applies to. */
interface Reach {
  actors: string[];
  /** For an exception, the actors of the provision around it. A recipient must be among both. */
  outerActors: string[];
  purposes: string[];
  documents: string[];
  starts: number;
  ends: number;
}

function orAny(values: string[]): string[] {
  return values.length > 0 ? [...new Set(values)] : ANY;
}

function reachOf(provision: ConsentProvision, path: string, { actorNames, documentIds, timeZone }: RuleContext): Reach {
  const { type = 'deny', actor = [], purpose = [], data = [], period = {} } = provision;
  const purposes = purpose.map(({ code = '' }) => code);
  // This is how PCF writes a refusal. It would be no refusal if a token could get round it by stating a fourth purpose.
  const refusesAll = type === 'deny' && BASIC_PURPOSES.every((code) => purposes.includes(code));
  return {
    actors: orAny(actor.flatMap(({ reference }, index) => actorNames(reference, type, `${path}.actor[${index}]`))),
    outerActors: ANY,
    purposes: refusesAll ? ANY : orAny(purposes),
    documents: orAny(data.map(({ reference }, index) => documentIds(reference, `${path}.data[${index}]`))),
    starts: timeRange(period.start ?? '', timeZone)?.[0] ?? Number.MIN_SAFE_INTEGER,
    ends: timeRange(period.end ?? '', timeZone)?.[1] ?? Number.MAX_SAFE_INTEGER,
  };
}

function common(outer: string[], inner: string[]): string[] {
  if (outer === ANY || inner === ANY) return outer === ANY ? inner : outer;
  return inner.filter((value) => outer.includes(value));
}

/** The purposes that both lists cover. Where one has a broader code than the other, that is the narrower code. */
function commonPurposes(outer: string[], inner: string[]): string[] {
  if (outer === ANY || inner === ANY) return common(outer, inner);
  const covered = (codes: string[], by: string[]): string[] =>
    codes.filter((code) => purposesCovering(code).some((broader) => by.includes(broader)));
  return [...new Set([...covered(inner, outer), ...covered(outer, inner)])];
}

function within(outer: Reach, inner: Reach, path: string): Reach {
  const reach = {
    actors: inner.actors,
    outerActors: outer.actors,
    purposes: commonPurposes(outer.purposes, inner.purposes),
    documents: common(outer.documents, inner.documents),
    starts: Math.max(outer.starts, inner.starts),
    ends: Math.min(outer.ends, inner.ends),
  };
  if (reach.purposes.length > 0 && reach.documents.length > 0 && reach.starts < reach.ends) return reach;
  throw cannotEnforce(path, 'this exception lies outside the purposes, documents or period of its provision');
}

function weightOf({ type = 'deny' }: ConsentProvision, { actors, outerActors }: Reach): number {
  return WEIGHTS[actors === ANY && outerActors === ANY ? 'general' : 'named'][type];
}

function* combinations(
  { actors, outerActors, purposes, documents, starts, ends }: Reach,
  weight: number,
): Generator<Rule> {
  for (const actor of actors)
    for (const outer_actor of outerActors)
      for (const purpose of purposes)
        for (const document_id of documents) yield { actor, outer_actor, purpose, document_id, starts, ends, weight };
}

function* eachRule(provision: ConsentProvision, context: RuleContext): Generator<Rule> {
  const root = reachOf(provision, 'Consent.provision', context);
  yield* combinations(root, weightOf(provision, root));
  if (provision.type === 'permit' && (root.purposes !== ANY || root.documents !== ANY))
    yield* combinations({ ...root, purposes: ANY, documents: ANY }, WEIGHTS.leftOut);
  for (const [index, exception] of (provision.provision ?? []).entries()) {
    const path = `Consent.provision.provision[${index}]`;
    const reach = within(root, reachOf(exception, path, context), path);
    yield* combinations(reach, EXCEPTION + weightOf(exception, reach));
  }
}

/** The rules of a Consent's provision, which has no unenforceable parts. */
export function rulesOf(provision: ConsentProvision, context: RuleContext): Rule[] {
  const rules: Rule[] = [];
  for (const rule of eachRule(provision, context)) {
    if (rules.push(rule) <= MAX_RULES) continue;
    const text = `A Consent may have ${MAX_RULES} combinations of an actor's identifier, a purpose and a document at most.`;
    throw outcomeError(422, 'too-costly', text, 'Consent.provision');
  }
  return rules;
}
