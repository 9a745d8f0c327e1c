// Works out which of a patient's merged records each of their things and keys belongs to.
import type { Home } from '../../../features/patients/homes.ts';
import { visibleKeys } from '../../../features/patients/keys.ts';
import { IHI_SYSTEM } from '../../../fhir/systems.ts';
import type { SearchValues } from '../../../storage/store/records.ts';
import type { FormerPatient, Thing } from './former-rows.ts';

export interface Homes {
  ofKey(key: string): string;
  /** `isArrival` says that it came while records were merged. */
  ofThing(thing: Thing): Home & { isArrival: boolean };
}

export function homesIn({ id: patientId, records, members, sources, keys }: FormerPatient): Homes {
  /** A record, and each that it is merged into in turn. */
  function chainOf(id: string | undefined): string[] {
    return id === undefined ? [] : [id, ...chainOf(records.find((record) => record.id === id)?.into)];
  }
  // What two merges moved belongs to the source of the first.
  const inOrder = members.toSorted((one, other) => chainOf(one.source_id).length - chainOf(other.source_id).length);
  const moved = new Map(inOrder.map(({ type, id, source_id }) => [`${type}/${id}`, source_id]));
  const ofKey = (key: string): string => moved.get(`key/${key}`) ?? patientId;
  const documentHomes = new Map<string, string>();

  /** The records that had been merged into a record, directly or not, before a time. */
  function mergedBefore(time: number, into: string): string[] {
    const direct = records.filter((record) => record.into === into && record.updated < time);
    return direct.flatMap(({ id }) => [id, ...mergedBefore(time, id)]);
  }

  /** The home that an arrival names: a document by its IHI, and a List or an AuditEvent by its first document. */
  function namedBy({ id, type, terms }: Thing): string | undefined {
    const { item = [], entity = [] }: SearchValues = JSON.parse(terms ?? '{}');
    if (type !== 'DocumentReference')
      return [...item, ...entity].map((each) => documentHomes.get(String(each))).find(Boolean);
    const stated = sources.get(id)?.facts.patient;
    const ihi =
      stated && visibleKeys(stated).find((key) => key.includes(IHI_SYSTEM) && keys.some((held) => held.key === key));
    return ihi && ofKey(ihi);
  }

  /** Documents must be asked about before the Lists and AuditEvents that name them. */
  function ofThing(thing: Thing): ReturnType<Homes['ofThing']> {
    const { id, type, created, updated } = thing;
    const filed = type === 'Patient' ? id : (moved.get(`${type}/${id}`) ?? patientId);
    const others = type === 'Patient' ? [] : mergedBefore(created, filed);
    const named = others.length > 0 ? namedBy(thing) : undefined;
    const homeId = named ?? filed;
    if (type === 'DocumentReference') documentHomes.set(`${type}/${id}`, homeId);

    // Nothing says whose token wrote a Consent during a merge.
    const isConsentInDoubt = type === 'Consent' && records.some((record) => record.into && record.updated < updated);
    const doubtedWith = isConsentInDoubt
      ? records.flatMap((record) => (record.id === homeId ? [] : record.id))
      : type === 'DocumentReference' && !named
        ? others
        : [];
    return { patientId, homeId, doubtedWith, isArrival: others.length > 0 };
  }
  return { ofKey, ofThing };
}
