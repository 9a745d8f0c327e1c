// The files that a CDA document holds or names: a body that is not XML, images, and a package's attachments.
import { decodeBase64 } from '../fhir/base64.ts';
import type { XmlElement } from '../fhir/xml/reader.ts';
import { at, attribute, within } from './elements.ts';
import { type CdaPackage, isSignature } from './package.ts';
import type { Cda } from './read.ts';
import { unpack, type ZipEntry } from './zip.ts';

export interface CdaAttachment {
  name: string;
  mediaType?: string;
  /** Whether it is the document's whole body. */
  isBody: boolean;
  /** Absent for a file that was not published with the document, or is compressed inside it. It is never fetched. */
  read?(): Uint8Array<ArrayBuffer>;
}

const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

function unescaped(reference: string): string {
  try {
    return decodeURIComponent(reference);
  } catch {
    return reference;
  }
}

/** The file beside the root, or else the one file of that name anywhere in the package. */
function fileNamed(reference: string, { root, others }: CdaPackage): ZipEntry | undefined {
  if (/^https?:/i.test(reference)) return undefined;
  const paths = [reference, unescaped(reference)].map((path) => path.replaceAll('\\', '/').toLowerCase());
  const folder = root.name.slice(0, -baseName(root.name).length).toLowerCase();
  const beside = others.find(({ name }) => paths.some((path) => name.toLowerCase() === folder + path));
  const namesakes = others.filter(({ name }) => paths.map(baseName).includes(baseName(name).toLowerCase()));
  return beside ?? (namesakes.length === 1 ? namesakes[0] : undefined);
}

function inlineContent(data: XmlElement): CdaAttachment['read'] {
  if (!data.text.trim() || attribute(data, 'compression')) return undefined;
  return attribute(data, 'representation') === 'B64'
    ? () => decodeBase64(data.text.replace(/\s/g, ''))
    : () => new TextEncoder().encode(data.text);
}

export function attachmentsOf({ root, package: held }: Cda): CdaAttachment[] {
  const bodies = at(root, 'component/nonXMLBody/text');
  const stated = [
    ...bodies,
    ...within(root, 'observationMedia').flatMap((media) => at(media, 'value')),
    ...within(root, 'externalDocument').flatMap((document) => at(document, 'text')),
  ];
  const named = new Set<ZipEntry | string>();
  const attachments = stated.flatMap((data, place): CdaAttachment | [] => {
    const isBody = bodies.includes(data);
    const mediaType = attribute(data, 'mediaType') ?? 'text/plain';
    const reference = attribute(at(data, 'reference')[0], 'value');
    if (!reference || data.text.trim()) {
      const name = reference ?? (isBody ? 'the document' : `attachment ${place + 1}`);
      return { name, mediaType, isBody, read: inlineContent(data) };
    }
    const file = held && fileNamed(reference, held);
    // A reference that begins with # is to a part of the narrative.
    if (reference.startsWith('#') || named.has(file ?? reference)) return [];
    named.add(file ?? reference);
    return { name: reference, mediaType, isBody, read: file && (() => unpack(held.zip, file)) };
  });
  if (!held) return attachments;
  const unnamed = held.others.filter((file) => !named.has(file) && !isSignature(file));
  return [
    ...attachments,
    ...unnamed.map((file) => ({ name: baseName(file.name), isBody: false, read: () => unpack(held.zip, file) })),
  ];
}
