import type { Binary, Resource } from 'fhir/r4';
import { encodeBase64InPieces } from '../fhir/base64.ts';
import { encodePieces } from '../fhir/bytes-builder.ts';
import { parseJsonInPieces } from '../fhir/json/pieces.ts';
import { parseJson } from '../fhir/json.ts';
import { outcomeError } from '../fhir/outcome.ts';
import { type Format, serialise, serialiseToBytes } from '../fhir/parse.ts';
import { parseOnce } from '../fhir/parse-once.ts';
import { limitsForStored } from '../settings/limits.ts';
import type { Job } from './job.ts';

type Bytes = Uint8Array<ArrayBuffer>;

/** Writes a stored FHIR document in a format, with another id if one is given. */
export const convertDocument: Job<{ bytes: Bytes; format: Format; id?: string }, Bytes> = {
  name: 'convertDocument',
  run({ bytes, format, id }, { settings }) {
    const limits = limitsForStored(settings);
    const { resource, issues } = parseOnce(bytes, limits);
    if (resource) return serialiseToBytes({ ...resource, ...(id && { id }) }, format, limits);
    throw outcomeError(500, 'too-costly', `The stored document cannot be converted here. ${issues[0]?.details?.text}`);
  },
};

/** Writes a Binary with these bytes as its data. */
export const wrapInBinary: Job<{ bytes: Bytes; format: Format; binary: Binary }, Bytes> = {
  name: 'wrapInBinary',
  run({ bytes, format, binary }) {
    const marker = crypto.randomUUID();
    const [before = '', after = ''] = serialise({ ...binary, data: marker } as Binary, format).split(marker);
    return encodePieces((write) => {
      write(before);
      encodeBase64InPieces(bytes, write);
      write(after);
    });
  },
};

/** Writes a response that was put together as JSON in XML. */
export const jsonToXml: Job<{ bytes: Bytes }, Bytes> = {
  name: 'jsonToXml',
  run({ bytes }, { settings }) {
    const limits = limitsForStored(settings);
    const resource = parseJsonInPieces(bytes, limits) ?? parseJson(new TextDecoder().decode(bytes), limits);
    return serialiseToBytes(resource as Resource, 'xml', limits);
  },
};
