// Formats 2 and 3 kept one write for each Patient, and not who made it. The audit trail says.
import type { AuditEvent, Patient } from 'fhir/r4';
import { sql } from 'kysely';
import { earlierPatients } from '../../../features/patients/history.ts';
import { bodyOf } from '../../../storage/search/indexing.ts';
import { owners, respelt } from '../../../storage/store/owner.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import type { FormerPatient, FormerRecord } from './former-rows.ts';

export interface Writer {
  /** The owner of the last write that a clinic made. */
  owner: string | null;
  /** If a steward has written since: the Patient as it was until then. */
  beforeSteward?: Patient;
}

interface Write {
  id: string;
  time: number;
  isFeed: boolean;
  /** Its sender's organisation, and then its client. */
  owners: string[];
}

/** A create, an update or a feed names its Patient as the patient and again as what was written, and names nothing else. */
function writeIn({ outcome, subtype = [], agent, entity = [] }: AuditEvent, time: number): Write[] {
  const references = entity.flatMap(({ what }) => what?.reference ?? []);
  const isFeed = subtype.some(({ code }) => code === 'ITI-104' || code === 'ITI-93');
  const [named, another] = new Set(references);
  if (outcome !== '0' || another || !named?.startsWith('Patient/') || (!isFeed && references.length < 2)) return [];
  const organization = agent.find(({ who }) => who?.type === 'Organization')?.who?.identifier?.value;
  const { system, value } = agent[0]?.who?.identifier ?? {};
  const names = [organization && owners.organization(organization), system && value && owners.client(system, value)];
  return [{ id: named.slice('Patient/'.length), time, isFeed, owners: names.flatMap((name) => name || []) }];
}

/** Who wrote each record that has a direct write. Whoever neither made it, fed it nor published for it was a steward. */
export async function writersOf(patients: FormerPatient[], repository: Repository): Promise<Map<string, Writer>> {
  const written = patients.flatMap((former) =>
    former.records.filter(({ id }) => former.sources.has(id)).map((record) => ({ record, former })),
  );
  if (written.length === 0) return new Map();
  const events = await repository.select((db, dialect) => {
    const subtypes = dialect.stringTable(['"create|', '"update|', '"ITI-93|']);
    const has = (text: unknown): ReturnType<typeof sql> =>
      sql`${sql.raw(dialect.position)}(cast(terms as text), ${text})`;
    return db
      .selectFrom('resources')
      .select(['created', 'body'])
      .where(
        'patient_id',
        'in',
        written.map(({ former }) => former.id),
      )
      .where(sql<boolean>`type = (select 'AuditEvent') and ${has(sql.lit('"DocumentReference/'))} = 0`)
      .where(sql<boolean>`exists (select 1 from ${subtypes} where ${has(sql`item.value`)} > 0)`)
      .orderBy('created');
  });
  const writes = events.flatMap((row) => writeIn(bodyOf<AuditEvent>(row), row.created));

  async function writerOf({ id, owner, updated, patient }: FormerRecord, { things }: FormerPatient): Promise<Writer> {
    const creator = owner && respelt(owner);
    const own = writes.filter((write) => write.id === id);
    const clinics = [
      creator,
      ...things.flatMap((thing) => (thing.type === 'DocumentReference' && thing.owner ? respelt(thing.owner) : [])),
    ];
    clinics.push(...own.flatMap((write) => (write.isFeed ? write.owners : [])));
    const last = own.findLastIndex((write) => write.owners.some((each) => clinics.includes(each)));
    const clinic = own[last]?.owners.find((each) => clinics.includes(each)) ?? creator;
    const stewards = own[last + 1];
    if (!stewards) return { owner: clinic };
    const earlier = (await earlierPatients([id], repository)).sort((one, other) => one.version - other.version);
    const versions = [...earlier.map((each) => ({ ...each, patient: bodyOf<Patient>(each) })), { updated, patient }];
    return { owner: clinic, beforeSteward: versions.filter((each) => each.updated <= stewards.time).at(-2)?.patient };
  }

  const writers = new Map<string, Writer>();
  for (const { record, former } of written) writers.set(record.id, await writerOf(record, former));
  return writers;
}
