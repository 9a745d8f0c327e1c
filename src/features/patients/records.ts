// A Patient's records and their statements, while one commit changes them. The stored Patients and their keys are caches
// of `derivePatient`, which `refresh` makes again.

import type { Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { writeJson } from '../../fhir/json.ts';
import { bodyOf, newRecord, type RecordOptions, revision } from '../../storage/search/indexing.ts';
import { abbreviate } from '../../storage/store/abbreviations.ts';
import { type Changes, combineChanges } from '../../storage/store/changes.ts';
import { WriteConflict } from '../../storage/store/errors.ts';
import { withOwner } from '../../storage/store/patient-references.ts';
import { isUnchanged } from '../../storage/store/preconditions.ts';
import type { TypedQuery } from '../../storage/store/query/dialect.ts';
import { ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import { derivePatient, isDeathDisputed, recordsUnder, survivorOf } from './derive.ts';
import { digestOf, factsOf, spelling, unstamped } from './facts.ts';
import { forgetInHistory } from './history.ts';
import { KeyPlan, waitingFor } from './key-plan.ts';
import type { PatientKeys } from './keys.ts';
import { checkKeyLimits, type PatientContext, visibleKeys } from './keys.ts';
import { openReviews } from './reviews.ts';
import { insertStatements, loadStatements, type Statement, stands } from './statements.ts';

export interface Refreshed {
  changes: Changes;
  /** A record's Patient as it will be. */
  patient(id: string): StoredResource;
}

export class Records {
  /** The stored Patients, survivors and merged ones. */
  readonly patients: StoredResource[] = [];
  statements: Statement[] = [];
  readonly #context: PatientContext;
  #loaded: Statement[] = [];
  #created: RecordOptions | undefined;
  readonly #checks: TypedQuery[] = [];
  readonly #added: Statement[] = [];
  /** Without these, statements have only been added, and so may be committed beside other additions. */
  readonly #writes: TypedQuery[] = [];
  readonly #touched = new Set<string>();
  #forgotten: Patient[] = [];

  private constructor(context: PatientContext) {
    this.#context = context;
  }

  /** The records of one survivor or more. The statements whose ids are `apart` can then be withdrawn or removed. */
  static async of(survivorIds: string[], context: PatientContext, apart: string[] = []): Promise<Records> {
    const records = new Records(context);
    for (const id of survivorIds) {
      const patients = await context.repository.find('Patient', ofPatient(id));
      if (patients.length === 0) throw new WriteConflict('The patient was merged or erased meanwhile.');
      const ids = patients.map((each) => each.id);
      const { statements, areUnchanged } = await loadStatements(context.repository, ids, apart);
      records.patients.push(...patients);
      records.statements.push(...statements);
      records.#checks.push(areUnchanged);
    }
    records.#loaded = [...records.statements];
    return records;
  }

  /** The records of survivors that the caller has already read and judged. It conflicts if one has changed since. */
  static async asRead(survivors: StoredResource[], context: PatientContext): Promise<Records> {
    const records = await Records.of(
      survivors.map(({ id }) => id),
      context,
    );
    const isSame = (read: StoredResource): boolean =>
      records.patients.some(({ id, version }) => id === read.id && version === read.version);
    if (!survivors.every(isSame)) throw new WriteConflict('The patient has changed meanwhile.');
    return records;
  }

  /** A record that is not stored yet. Its owner is only who chose its id. */
  static new(options: Pick<RecordOptions, 'id' | 'owner' | 'producer'>, context: PatientContext): Records {
    const records = new Records(context);
    records.#created = { ...options, patientId: options.id, time: context.time };
    return records;
  }

  get ids(): string[] {
    return this.#created ? [this.#created.id] : this.patients.map(({ id }) => id);
  }

  /** Adds a statement. It comes after all the others, even if another gateway's clock is ahead. */
  add(given: Omit<Statement, 'state' | 'first' | 'last'> & { first?: number }): void {
    const last = this.statements.reduce((time, each) => Math.max(time, each.last + 1), this.#context.time);
    const statement: Statement = { ...given, state: 'standing', first: given.first ?? last, last };
    this.statements = [...this.statements, statement].sort((one, other) => one.first - other.first);
    this.#added.push(statement);
  }

  remove(...statements: Statement[]): void {
    this.statements = this.statements.filter((each) => !statements.includes(each));
    for (const { homeId, id } of statements)
      this.#writes.push((db) => db.deleteFrom('statements').where('home_id', '=', homeId).where('id', '=', id));
  }

  /** Removes all that has been said and decided. The merges stay. */
  clear(): void {
    this.statements = this.statements.filter(({ kind }) => kind === 'merge');
    this.#writes.push((db) =>
      db.deleteFrom('statements').where('home_id', 'in', this.ids).where('kind', '<>', 'merge'),
    );
  }

  withdraw({ homeId, id }: Statement): void {
    this.#setState('withdrawn', (each) => each.id === id);
    this.#writes.push((db) =>
      db.updateTable('statements').set({ state: 'withdrawn' }).where('home_id', '=', homeId).where('id', '=', id),
    );
  }

  /** Marks what some owners' documents have said about a record as replaced by their write. */
  replaceDocuments(homeId: string, owners: (string | null)[]): void {
    this.#setState(
      'replaced',
      (each) =>
        each.homeId === homeId && each.kind === 'document' && each.state === 'standing' && owners.includes(each.owner),
    );
    const names = sql.join(owners.map((owner) => owner ?? ''));
    this.#writes.push((db) =>
      db
        .updateTable('statements')
        .set({ state: 'replaced' })
        .where('home_id', '=', homeId)
        .where(sql<boolean>`kind = 'document' and state = 'standing' and coalesce(owner, '') in (${names})`),
    );
  }

  /** Marks all that has been said about a record as overwritten. */
  overwrite(homeId: string): void {
    const kinds: Statement['kind'][] = ['document', 'write', 'consent'];
    this.#setState('overwritten', (each) => each.homeId === homeId && kinds.includes(each.kind) && stands(each));
    this.#writes.push((db) =>
      db
        .updateTable('statements')
        .set({ state: 'overwritten' })
        .where('home_id', '=', homeId)
        .where('kind', 'in', kinds)
        .where('state', '<>', 'withdrawn'),
    );
  }

  /** Gives one owner's statements to another, with its own references to the patient. */
  transfer(from: string, to: string): void {
    this.statements = this.statements.map((each) => {
      if (each.owner !== from) return each;
      const facts = {
        ...each.facts,
        keys: each.facts.keys.map((key) => withOwner(key, (owner) => (owner === from ? to : owner))),
      };
      this.#writes.push((db) =>
        db
          .updateTable('statements')
          .set({ owner: to, facts: abbreviate(writeJson(facts)) })
          .where('home_id', '=', each.homeId)
          .where('owner', '=', from)
          .where('facts', '=', abbreviate(writeJson(each.facts))),
      );
      return { ...each, owner: to, facts };
    });
  }

  /** Gives a record's Patient a new version even if it stays the same. */
  touch(id: string): void {
    this.#touched.add(id);
  }

  /** Takes these facts out of the Patients' earlier versions, apart from those that a standing statement still has. */
  forget(...descriptions: Patient[]): void {
    this.#forgotten.push(...descriptions);
  }

  /** The facts that the statements about a survivor's records still hold, and no decision hides. */
  standingFacts(survivorId: string): Set<string> {
    const ids = recordsUnder(survivorId, this.statements);
    const standing = this.statements.filter((each) => ids.includes(each.homeId) && stands(each));
    const hasOthers = standing.some(({ kind }) => kind === 'document' || kind === 'write');
    const counting = standing.filter(({ kind }) => kind !== 'consent' || !hasOthers);
    const hidden = standing.flatMap(({ facts }) => facts.hidden ?? []);
    const stated = [...factsOf(...counting.map(({ facts }) => facts.patient))].filter(
      (fact) => hidden.length === 0 || !hidden.includes(digestOf(fact)),
    );
    return new Set([...stated, ...factsOf(derivePatient(survivorId, this.statements))]);
  }

  /**
   * Works out the Patients and their keys again. `seen` are the keys by which the caller chose the patient, and `freed` are
   * those that the same commit takes from another.
   */
  async refresh({ seen, freed = [] }: { seen?: PatientKeys; freed?: string[] } = {}): Promise<Refreshed> {
    const context = this.#context;
    const { statements, ids } = this;
    const plan = await (this.#created
      ? KeyPlan.ofNew(this.#created.id, statements, seen, context)
      : KeyPlan.of(ids, statements, freed, context));
    if (seen) plan.checkStill(seen);
    const derived = new Map(ids.map((id) => [id, plan.patientOf(id)]));
    const survivors = ids.filter((id) => survivorOf(id, statements) === id);
    const keys = plan.changesFor(new Map(survivors.map((id) => [id, derived.get(id) as Patient])));
    const { created, revised } = this.#cache(derived);

    const isAddition =
      this.#writes.length === 0 &&
      revised.length === 0 &&
      !keys.changes.addedKeys?.length &&
      !keys.changes.removedKeys?.length;
    const locked = this.patients
      .filter(({ id, patientId }) => id === patientId)
      .sort((one, other) => (one.id < other.id ? -1 : 1));
    const own: Changes = {
      preconditions: [
        ...locked.map((each) => isUnchanged(each, isAddition ? 'share' : 'update')),
        ...(isAddition ? [] : this.#checks),
      ],
      created,
      revised,
      statements: [...this.#writes, ...insertStatements(context.repository.dialect, this.#added)],
    };
    const disputed = survivors.filter((id) => isDeathDisputed(id, statements) && !isDeathDisputed(id, this.#loaded));
    const passed: Changes = freed.length > 0 ? {} : await passOn(keys.released, context, ids);
    keys.changes.addedKeys = keys.changes.addedKeys?.filter(
      ({ key }) => !passed.addedKeys?.some((each) => each.key === key),
    );
    const patients = [...created, ...revised.map(({ after }) => after), ...this.patients];
    return {
      changes: combineChanges(
        own,
        keys.changes,
        await this.#forgetting(
          survivors,
          revised.map(({ before }) => before),
        ),
        await openReviews(
          disputed.map((patientId) => ({ kind: 'death-disputed', patientId })),
          context,
        ),
        passed,
      ),
      patient: (id) => patients.find((each) => each.id === id) as StoredResource,
    };
  }

  #cache(derived: Map<string, Patient>): Required<Pick<Changes, 'created' | 'revised'>> {
    const { settings, time } = this.#context;
    const created = this.#created && newRecord(derived.get(this.#created.id) as Patient, this.#created, settings);
    const revised = this.patients.flatMap((stored) => {
      const [before, patient] = [bodyOf<Patient>(stored), derived.get(stored.id) as Patient];
      const survivorId = survivorOf(stored.id, this.statements);
      if (visibleKeys(patient).length > visibleKeys(before).length)
        checkKeyLimits(visibleKeys(patient), 'Patient.identifier');
      const next = revision(stored, patient, time, settings, survivorId);
      // An identifier whose period has run out leaves the search values, though the Patient reads the same.
      const isSame =
        spelling(unstamped(before)) === spelling(unstamped(patient)) &&
        String(stored.searchValues.identifier) === String(next.after.searchValues.identifier);
      return isSame && !this.#touched.has(stored.id) ? [] : next;
    });
    return { created: created ? [created] : [], revised };
  }

  async #forgetting(survivors: string[], replaced: StoredResource[]): Promise<Changes> {
    const [survivorId] = survivors;
    if (this.#forgotten.length === 0 || !survivorId) return {};
    const standing = this.standingFacts(survivorId);
    const gone = [...factsOf(...this.#forgotten)].filter((fact) => !standing.has(fact));
    return forgetInHistory({ ids: this.ids, facts: gone, replaced }, this.#context.repository);
  }

  #setState(state: Statement['state'], applies: (statement: Statement) => boolean): void {
    this.statements = this.statements.map((each) => (applies(each) ? { ...each, state } : each));
  }
}

/** Gives identifiers that have been released to the other patients whose statements have had them all along. */
export async function passOn(released: string[], context: PatientContext, except: string[]): Promise<Changes> {
  const changes: Changes[] = [];
  for (const [patientId, keys] of await waitingFor(released, except, context.repository))
    changes.push((await (await Records.of([patientId], context)).refresh({ freed: keys })).changes);
  return combineChanges(...changes);
}
