import { guide } from '../define.ts';
import { atMostOne, by, conformsTo, type Rule, type Rules, sliced } from '../rules.ts';
import { mhd, mhdExtension } from '../urls.ts';

export const MHD_VERSION = '4.2.4';

export const mhdProfile = guide(mhd, MHD_VERSION);

export function extension(name: string): Rule {
  return conformsTo('Extension', mhdExtension(name));
}

/** The two identifiers that XDS gives an object, told apart by `type`. */
export function xdsIdentifiers(uniqueIdProfile = 'UniqueIdIdentifier', entryUuids = atMostOne): Rules {
  return {
    identifier: sliced(by('value', 'type')),
    'identifier:entryUUID': [entryUuids, conformsTo('Identifier', mhd('EntryUUID.Identifier'))],
    'identifier:uniqueId': [atMostOne, conformsTo('Identifier', mhd(uniqueIdProfile))],
  };
}
