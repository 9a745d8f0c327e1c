// Puts documents that are already written into a Bundle, so that they are not parsed or held as text again.
import type { Resource } from 'fhir/r4';
import { BytesBuilder } from './bytes-builder.ts';
import { parseJson } from './json.ts';
import { type Format, serialise } from './parse.ts';
import { FHIR_NAMESPACE, XML_DECLARATION } from './xml/syntax.ts';

const BUNDLE_ROOT = `${XML_DECLARATION}<Bundle xmlns="${FHIR_NAMESPACE}"`;

/** A Bundle as `serialiseToBytes` wrote it, with the JSON that keeps its place in another resource until that is written. */
export interface WrittenDocument {
  bytes: Uint8Array;
  format: Format;
  standIn: string;
}

export function writtenDocument(bytes: Uint8Array, format: Format): WrittenDocument {
  return { bytes, format, standIn: JSON.stringify({ resourceType: 'Bundle', id: crypto.randomUUID() }) };
}

/** Writes a resource's JSON in the documents' format, with each of them, in order, in place of its stand-in. */
export function withWrittenDocuments(
  json: string,
  documents: WrittenDocument[],
  format: Format,
): Uint8Array<ArrayBuffer> {
  const inFormat = (text: string): string => (format === 'json' ? text : serialise(parseJson(text) as Resource, 'xml'));
  // Within another resource, XML has no declaration and does not state its namespace again.
  const [ownStart, start] = format === 'json' ? ['', ''] : [BUNDLE_ROOT, '<Bundle'];
  const encoder = new TextEncoder();
  const written = new BytesBuilder();
  let rest = inFormat(json);
  for (const { bytes, standIn } of documents) {
    const [before, after = ''] = rest.split(start + inFormat(standIn).slice(ownStart.length));
    written.add(encoder.encode(before + start));
    written.add(bytes.subarray(ownStart.length));
    rest = after;
  }
  written.add(encoder.encode(rest));
  return written.take();
}
