// A link to the combined summary keeps no file. The file is made at each use, from what the link's maker may then read.
import { Access } from '../../auth/access.ts';
import { all, type Filter, ofPatient } from '../../storage/store/query/filter.ts';
import type { StoredResource } from '../../storage/store/records.ts';
import type { CallerContext, Services } from '../services.ts';
import { combinedBytes } from '../summary/gather.ts';
import { currentSummaries } from '../summary/latest.ts';
import { noSummary } from '../summary/of-patient.ts';
import { type Selection, selectSources } from '../summary/select.ts';
import { checkSharedSize } from './create.ts';
import type { Link, NewLink } from './links.ts';
import { makerOf } from './maker.ts';
import { encryptFile } from './shlink.ts';

function readableOf(patientId: string, access: Access): Filter {
  return all(ofPatient(patientId), access.filterFor('DocumentReference', 'r'));
}

/**
 * The record that a new link belongs to. The patient and a carer know which of some merged records is theirs. Anybody
 * else may have meant any of them, so their link lasts only while those stay merged.
 */
export async function findHome(
  namedId: string,
  { access, repository }: CallerContext,
): Promise<{ target: StoredResource } & Pick<NewLink, 'mergedIds'>> {
  const named = await repository.read('Patient', namedId);
  if (!named?.patientId) throw noSummary();
  const summaries = all(readableOf(named.patientId, access), currentSummaries());
  if ((await repository.count('DocumentReference', summaries)) === 0) throw noSummary();

  const records = await repository.find('Patient', ofPatient(named.patientId), { withoutBody: true });
  const own = records.find(({ id }) => id === access.ownRecordId);
  if (own) return { target: own, mergedIds: null };
  return { target: named, mergedIds: records.length > 1 ? JSON.stringify(records.map(({ id }) => id)) : null };
}

/** What the link's maker may read now. It is undefined if that is no current summary. */
export async function selectShared(link: Link, services: Services): Promise<Selection | undefined> {
  const access = await Access.of(makerOf(link), services.repository, services.settings);
  return selectSources(readableOf(link.patientId, access), [], services);
}

export async function combinedFile(
  selection: Selection,
  key: string,
  services: Services,
): Promise<Uint8Array<ArrayBuffer>> {
  // Several sources are kept within a limit together, but one that is alone is not.
  if (selection.sources.length === 1) checkSharedSize(selection.size);
  return encryptFile(await combinedBytes(selection, 'json', services), key);
}
