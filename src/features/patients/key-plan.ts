// Which record each identifier and reference leads to. One that two patients' statements have stays with the first, and
// the other waits for it.

import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { revision } from '../../storage/search/indexing.ts';
import type { Changes } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { UniqueKey } from '../../storage/store/records.ts';
import type { Repository } from '../../storage/store/repository.ts';
import { derivePatient, hiddenKeysOf, survivorOf, withoutMerges } from './derive.ts';
import { type PatientContext, PatientKeys, visibleKeys } from './keys.ts';
import { isSaid, type Statement, stands } from './statements.ts';

/** An IHI decides where a document is filed, so nobody waits for one. */
function canBeWaitedFor(key: string): boolean {
  return key.startsWith('["patient"') && !key.includes(IHI_SYSTEM);
}

function keysIn({ facts }: Statement): string[] {
  return [...visibleKeys(facts.patient), ...facts.keys];
}

/** For each patient who is first in line for some of these keys, those keys. */
export async function waitingFor(
  keys: string[],
  except: string[],
  repository: Repository,
): Promise<Map<string, string[]>> {
  const prefixes = new Map(keys.filter(canBeWaitedFor).map((key) => [uniqueKeys.waiting(key), key]));
  const byPatient = new Map<string, string[]>();
  if (prefixes.size === 0) return byPatient;
  const rows = await repository.select((db, dialect) =>
    db
      .selectFrom(dialect.stringTable([...prefixes.keys()]))
      .crossJoin('unique_keys')
      .select(['item.value as prefix', 'unique_keys.id'])
      .where(sql<boolean>`unique_keys.key > item.value and unique_keys.key < item.value || '~'`)
      .orderBy('unique_keys.key'),
  );
  for (const { prefix, id } of rows) {
    const key = prefixes.get(prefix);
    if (!key || except.includes(id)) continue;
    byPatient.set(id, [...(byPatient.get(id) ?? []), key]);
    prefixes.delete(prefix);
  }
  return byPatient;
}

export class KeyPlan {
  readonly #ids: string[];
  readonly #statements: Statement[];
  readonly #context: PatientContext;
  /** Each record's Patient by its own statements alone, and the keys that those give it. */
  readonly #claims: Map<string, { alone: Patient; all: string[]; hidden: string[] }>;
  readonly #claimed: string[];
  /** The keys that these records have now. */
  #held = new Map<string, UniqueKey>();
  #others!: PatientKeys;

  private constructor(ids: string[], statements: Statement[], context: PatientContext) {
    this.#ids = ids;
    this.#statements = statements;
    this.#context = context;
    const unlinked = withoutMerges(statements);
    this.#claims = new Map(
      ids.map((id) => {
        const hidden = hiddenKeysOf(id, statements);
        const alone = derivePatient(id, unlinked);
        return [id, { alone, hidden, all: [...visibleKeys(alone), ...hidden] }];
      }),
    );
    this.#claimed = [...this.#claims.values()].flatMap(({ all }) => all);
  }

  static async of(ids: string[], statements: Statement[], freed: string[], context: PatientContext): Promise<KeyPlan> {
    const plan = new KeyPlan(ids, statements, context);
    const { repository } = context;
    const held = await repository.select((db) =>
      db
        .selectFrom('unique_keys')
        .selectAll()
        .where('id', 'in', ids)
        .where(sql<boolean>`home_id is not null and key not like '["feed"%'`),
    );
    plan.#held = new Map(held.map((row) => [row.key, row]));
    plan.#others = await PatientKeys.load(
      repository,
      plan.#claimed.filter((key) => !plan.#held.has(key) && !freed.includes(key)),
    );
    return plan;
  }

  /** A record that is not stored holds no key. If a rival has taken one since it was `seen`, the commit conflicts. */
  static async ofNew(
    id: string,
    statements: Statement[],
    seen: PatientKeys | undefined,
    context: PatientContext,
  ): Promise<KeyPlan> {
    const plan = new KeyPlan([id], statements, context);
    plan.#others = seen?.narrowedTo(plan.#claimed) ?? (await PatientKeys.load(context.repository, plan.#claimed));
    return plan;
  }

  /** A record's Patient. Only a merge, or a key that is another patient's, makes it differ from the record alone. */
  patientOf(id: string): Patient {
    const isOthers = this.#isOthers(id);
    const differs = this.#statements.some(({ kind }) => kind === 'merge') || this.#claimed.some(isOthers);
    return (differs ? undefined : this.#claims.get(id)?.alone) ?? derivePatient(id, this.#statements, isOthers);
  }

  /** A commit's patient was chosen by an earlier look at the keys. If a rival has taken one since, it must choose again. */
  checkStill(seen: PatientKeys): void {
    if (this.#others.differFrom(seen)) throw new WriteConflict('An identifier has changed hands meanwhile.');
  }

  /** The record that a key leads to: the one that has it, for as long as that one's statements do. */
  #homeOf(key: string): string | undefined {
    if (this.#others.holder(key)) return undefined;
    const claiming = this.#ids.filter((id) => this.#claims.get(id)?.all.includes(key));
    return claiming.find((id) => id === this.#held.get(key)?.home_id) ?? claiming[0];
  }

  #survivor(id: string): string {
    return survivorOf(id, this.#statements);
  }

  /** A test of whether a key leads to another patient than this record's. */
  #isOthers(id: string): (key: string) => boolean {
    return (key) => {
      const home = this.#homeOf(key);
      return home === undefined ? this.#others.holder(key) !== undefined : this.#survivor(home) !== this.#survivor(id);
    };
  }

  #wanted(survivors: Map<string, Patient>): Map<string, UniqueKey> {
    const wanted = new Map<string, UniqueKey>();
    const want = (key: string, home: string | undefined, detail: UniqueKey['detail']): void => {
      if (home && !wanted.has(key)) wanted.set(key, { key, id: this.#survivor(home), home_id: home, detail });
    };
    for (const id of this.#ids) want(uniqueKeys.patientReference(`Patient/${id}`), id, null);
    for (const patient of survivors.values())
      for (const key of visibleKeys(patient)) want(key, this.#homeOf(key), null);
    for (const [id, { all, hidden }] of this.#claims) {
      for (const key of hidden) want(key, this.#homeOf(key), 'hidden');
      for (const key of all.filter(canBeWaitedFor).filter(this.#isOthers(id))) {
        const since = this.#statements.find((each) => each.homeId === id && stands(each) && keysIn(each).includes(key));
        want(`${uniqueKeys.waiting(key)}${since?.first},${JSON.stringify(id)}]`, id, null);
      }
    }
    // A patient whose every document is retracted keeps their keys as lapsed, until somebody else needs them.
    for (const { key, home_id: home } of this.#held.values()) {
      const theirs = this.#statements.filter(({ homeId }) => this.#survivor(homeId) === this.#survivor(home ?? ''));
      const isLapsed =
        !theirs.some((each) => isSaid(each) || (each.kind === 'consent' && stands(each))) &&
        theirs.some((each) => !stands(each) && keysIn(each).includes(key));
      if (isLapsed) want(key, home ?? undefined, 'lapsed');
    }
    return wanted;
  }

  /** The changes that give each survivor its keys, and the keys that lead to nobody afterwards. */
  changesFor(survivors: Map<string, Patient>): { changes: Changes; released: string[] } {
    const { time, settings } = this.#context;
    const wanted = this.#wanted(survivors);
    const isSame = (one?: UniqueKey, other?: UniqueKey): boolean =>
      one?.id === other?.id && one?.home_id === other?.home_id && one?.detail === other?.detail;
    const addedKeys = [...wanted.values()].filter((row) => !isSame(row, this.#held.get(row.key)));
    const dropped = [...this.#held.values()].filter((row) => !isSame(row, wanted.get(row.key)));
    const taken = addedKeys.map(({ key }) => key).filter((key) => this.#others.lastHolder(key));
    // Whoever last had a key gets a new version. That drops it from the search index, and makes one of two takers try again.
    const losers = [...new Set(taken.flatMap((key) => this.#others.lastHolder(key) ?? []))];
    return {
      changes: {
        preconditions: losers.map(({ stored }) => isUnchanged(stored, 'update')),
        revised: losers.map(({ stored, demographics }) => revision(stored, demographics, time, settings)),
        removedKeys: [...dropped.map(({ key }) => key), ...taken],
        addedKeys,
      },
      released: dropped.map(({ key }) => key).filter((key) => !wanted.has(key) || wanted.get(key)?.detail === 'lapsed'),
    };
  }
}
