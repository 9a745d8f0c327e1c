// The one reader of CDA, for the gateway, the client and the console. It goes by the bytes, and never by a media type.
import { DEFAULT_SIZE_LIMITS, type SizeLimits } from '../fhir/limits.ts';
import { formatOf, mediaTypeEssence } from '../fhir/media-types.ts';
import { ParseError } from '../fhir/parse-error.ts';
import { decodeText } from '../fhir/text.ts';
import { readXml, type XmlElement } from '../fhir/xml/reader.ts';
import { CdaError } from './error.ts';
import { type CdaPackage, checkOthers, type PackageLimits, packageOf, unpackRoot } from './package.ts';
import { zipIn } from './zip.ts';

const NAMESPACE = 'urn:hl7-org:v3';
const ROOT_TAG = /<([\w.-]{1,64}:)?ClinicalDocument([\s/>]|$)/;
const PROLOG_BYTES = 16_384;
/** A document may begin with byte-order marks, or a few stray characters. */
const MOST_STRAY_CHARACTERS = 16;

/** For a reader that does not know the gateway's limits. No gateway takes a larger request. */
export const WIDEST_LIMITS = { ...DEFAULT_SIZE_LIMITS, MAX_BODY_BYTES: 256 * 1024 * 1024 };

export interface Cda {
  /** The ClinicalDocument. */
  root: XmlElement;
  /** Absent for bare XML. */
  package?: CdaPackage;
}

/** Text in which ASCII can be searched for, whatever the encoding. Without its zero bytes, UTF-16 reads as ASCII. */
export function roughText(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes).replaceAll('\0', '');
}

/** Whether the first element is a ClinicalDocument. It is undefined if the prolog hides where that element is. */
function opensWithCda(text: string): boolean | undefined {
  let at = text.indexOf('<');
  if (at < 0 || text.slice(0, at).trim().length > MOST_STRAY_CHARACTERS) return text.trim() ? false : undefined;
  while (text.startsWith('<?', at) || text.startsWith('<!--', at)) {
    const end = text.indexOf(text[at + 1] === '?' ? '>' : '-->', at);
    at = end < 0 ? -1 : text.indexOf('<', end);
    if (at < 0) return undefined;
  }
  const tag = text.slice(at, at + 100);
  if (tag.search(ROOT_TAG) === 0) return true;
  return /^<(!DOCTYPE\s+html|[^!][^\s>]*[\s>])/i.test(tag) ? false : undefined;
}

/** Whether these bytes are meant as a CDA document, even if they are not well-formed XML. */
export function looksLikeCda(bytes: Uint8Array): boolean {
  // The XML of a file that is not compressed can begin within the first few characters of a ZIP.
  if (zipIn(bytes)) return false;
  const verdict = opensWithCda(roughText(bytes.subarray(0, PROLOG_BYTES)));
  if (verdict !== undefined) return verdict;
  const text = roughText(bytes);
  return opensWithCda(text) ?? ROOT_TAG.test(text);
}

function parse(bytes: Uint8Array, limits: SizeLimits, what: string): XmlElement {
  try {
    const root = readXml(decodeText(bytes), limits);
    if (root.name === 'ClinicalDocument' && root.namespace === NAMESPACE) return root;
    throw new CdaError(`${what} cannot be read: it is not a ClinicalDocument in the namespace ${NAMESPACE}.`);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    throw new CdaError(`${what} cannot be read. ${error.message}`, error.issue.code, error.issue);
  }
}

/** Reads a CDA document or package. Other content gives nothing. Throws `CdaError` for CDA that cannot be read. */
export function readCda(bytes: Uint8Array, limits: SizeLimits & PackageLimits = WIDEST_LIMITS): Cda | undefined {
  const found = packageOf(bytes);
  if (!found) return looksLikeCda(bytes) ? { root: parse(bytes, limits, 'The CDA document') } : undefined;
  checkOthers(found, limits);
  return { root: parse(unpackRoot(found, limits), limits, "The CDA package's CDA_ROOT.XML"), package: found };
}

/** Which form of CDA a media type allows. */
function formsUnder(mediaType: string | undefined): { bare: boolean; packaged: boolean } {
  const essence = mediaTypeEssence(mediaType);
  const isAny = essence === 'application/octet-stream';
  const isXml = (formatOf(essence) === 'xml' || essence.endsWith('+xml')) && !/fhir|html|svg/.test(essence);
  return { bare: isAny || isXml, packaged: isAny || /[/+-]zip(-compressed)?$/.test(essence) };
}

export function mayBeCda(mediaType: string | undefined): boolean {
  const { bare, packaged } = formsUnder(mediaType);
  return bare || packaged;
}

/** A sentence to add when a document's id is held with other bytes. It is empty unless the document may be CDA. */
export function otherFormHint(mediaType: string | undefined): string {
  return mayBeCda(mediaType)
    ? ' If this is CDA, it may be there already in another form: its XML, and each ZIP made of it, have one id but different bytes.'
    : '';
}

/** The stated media type if it fits the document, and otherwise the usual one. */
export function mediaTypeOf(cda: Cda, stated?: string): string {
  const { bare, packaged } = formsUnder(stated);
  if (stated && (cda.package ? packaged : bare)) return stated;
  return cda.package ? 'application/zip' : 'text/xml';
}
