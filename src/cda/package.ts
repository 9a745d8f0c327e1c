// A CDA package is a ZIP with the document in CDA_ROOT.XML, and perhaps a signature and attachments.
import { CdaError } from './error.ts';
import { hasLocalName, readDirectory, unpack, unpackInPieces, type ZipEntry, zipIn } from './zip.ts';

const MAX_PACKAGE_ENTRIES = 1000;

const ROOT = /(^|\/)CDA_ROOT\.XML$/i;
const SIGNATURE = /(^|\/)CDA_SIGN\.XML$/i;
const USUAL_FOLDER = /^IHE_XDM\//i;

export interface PackageLimits {
  /** The limit on a request, from which those on unpacked sizes follow. */
  readonly MAX_BODY_BYTES: number;
}

export interface CdaPackage {
  zip: Uint8Array;
  root: ZipEntry;
  /** Every file but the root. */
  others: ZipEntry[];
}

/** All of the files together. They are checked a piece at a time, so this bounds time and not memory. */
export function maxUnpackedBytes({ MAX_BODY_BYTES }: PackageLimits): number {
  return MAX_BODY_BYTES * 2;
}

const sum = (entries: ZipEntry[], key: 'size' | 'packedSize'): number =>
  entries.reduce((total, entry) => total + entry[key], 0);

/** Reads a package's directory, and unpacks nothing. Any other content gives nothing, whatever its size or state. */
export function packageOf(bytes: Uint8Array): CdaPackage | undefined {
  const zip = zipIn(bytes);
  if (!zip) return undefined;
  const entries: ZipEntry[] = [];
  const isTelling = (name: string): boolean => ROOT.test(name) || SIGNATURE.test(name);
  let isPackage = false;
  const isWhole = readDirectory(zip, (entry) => {
    isPackage ||= isTelling(entry.name) || isTelling(entry.localName ?? '');
    if (entries.length <= MAX_PACKAGE_ENTRIES) entries.push(entry);
  });
  if (!isWhole && hasLocalName(zip, (name) => isTelling(name) || USUAL_FOLDER.test(name)))
    throw new CdaError('The CDA package cannot be read: the ZIP is cut short, or its directory is damaged.');
  if (!isWhole || !isPackage) return undefined;

  if (entries.length > MAX_PACKAGE_ENTRIES)
    throw new CdaError(`The CDA package has more than the limit of ${MAX_PACKAGE_ENTRIES} entries.`, 'too-costly');
  if (sum(entries, 'packedSize') > zip.length)
    throw new CdaError('The CDA package cannot be read: its directory lists more data than the ZIP holds.');
  const [root, ...rivals] = entries.filter(({ name }) => ROOT.test(name));
  if (!root || rivals.length > 0)
    throw new CdaError(`A CDA package must have one CDA_ROOT.XML, but this has ${root ? rivals.length + 1 : 'none'}.`);
  return { zip, root, others: entries.filter((entry) => entry !== root && !entry.name.endsWith('/')) };
}

export function isSignature({ name }: ZipEntry): boolean {
  return SIGNATURE.test(name);
}

/** How many bytes reading this would unpack at most: none, unless it is a package whose directory is in order. */
export function unpackedSize(bytes: Uint8Array): number {
  try {
    const found = packageOf(bytes);
    return found ? sum([found.root, ...found.others], 'size') : 0;
  } catch (error) {
    if (error instanceof CdaError) return 0;
    throw error;
  }
}

function limitSize(what: string, size: number, most: number): void {
  if (size > most)
    throw new CdaError(`${what} unpacks to ${size} bytes, which is over the limit of ${most}.`, 'too-costly');
}

/** The bytes of CDA_ROOT.XML. They are in memory beside the package and the parsed text, so their limit is lower. */
export function unpackRoot({ zip, root }: CdaPackage, limits: PackageLimits): Uint8Array {
  limitSize("The CDA package's CDA_ROOT.XML", root.size, Math.floor(limits.MAX_BODY_BYTES / 2));
  return unpack(zip, root);
}

/** Throws unless the other files are within the limit, and each can be unpacked. */
export function checkOthers({ zip, root, others }: CdaPackage, limits: PackageLimits): void {
  limitSize('The CDA package', sum([root, ...others], 'size'), maxUnpackedBytes(limits));
  for (const entry of others) unpackInPieces(zip, entry);
}
