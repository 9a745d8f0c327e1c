import * as z from 'zod';
import { DEFAULT_SIZE_LIMITS, type SizeLimits } from '../fhir/limits.ts';

const MIB = 1024 * 1024;

interface Limits extends SizeLimits {
  readonly MAX_BODY_BYTES: number;
  /** The values of one transaction's costly documents together. Each leaves garbage that outlasts the check of the next. */
  readonly MAX_TRANSACTION_VALUES: number;
  /** The bytes of a document that was just published and of the reply that sends it back, which are in memory together. */
  readonly MAX_ROUND_TRIP_BYTES: number;
  /** The JSON of one document whose signatures are verified, which takes several copies of it. */
  readonly MAX_SIGNED_BYTES: number;
}

const NODE_LIMITS: Limits = {
  ...DEFAULT_SIZE_LIMITS,
  MAX_BODY_BYTES: 32 * MIB,
  MAX_TRANSACTION_VALUES: Infinity,
  MAX_ROUND_TRIP_BYTES: Infinity,
  MAX_SIGNED_BYTES: 32 * MIB,
};

/** What fits in an isolate's 128 MB. `npm run bench worker-memory` measures the costliest requests within these limits. */
export const WORKER_LIMITS: Limits = {
  MAX_BODY_BYTES: 10 * MIB,
  MAX_JSON_VALUES: 200_000,
  MAX_JSON_NAMES: 5000,
  MAX_XML_NODES: 100_000,
  MAX_XML_BREAKS: 600_000,
  MAX_RESOURCES: 10_000,
  MAX_TRANSACTION_VALUES: 250_000,
  MAX_ROUND_TRIP_BYTES: 14 * MIB,
  MAX_SIGNED_BYTES: 2 * MIB,
};

/** The runtime decides, so that a Worker that embeds the gateway has the same defaults as the shipped one. */
const HOST_LIMITS = globalThis.navigator?.userAgent === 'Cloudflare-Workers' ? WORKER_LIMITS : NODE_LIMITS;

const BODY = `must be a whole number from 1024 to ${256 * MIB}`;
const COUNT = 'must be a whole number from 1, or none';

function limit(name: keyof Limits): z.ZodType<number> {
  return z
    .union([z.literal('none').transform(() => Infinity), z.coerce.number(COUNT).int(COUNT).min(1, COUNT)], COUNT)
    .default(HOST_LIMITS[name]);
}

/** The limits on the size of a request. */
export const limitSettings = {
  MAX_BODY_BYTES: z.coerce
    .number(BODY)
    .int(BODY)
    .min(1024, BODY)
    .max(256 * MIB, BODY)
    .default(HOST_LIMITS.MAX_BODY_BYTES),
  MAX_JSON_VALUES: limit('MAX_JSON_VALUES'),
  MAX_JSON_NAMES: limit('MAX_JSON_NAMES'),
  MAX_XML_NODES: limit('MAX_XML_NODES'),
  MAX_XML_BREAKS: limit('MAX_XML_BREAKS'),
  MAX_RESOURCES: limit('MAX_RESOURCES'),
  MAX_TRANSACTION_VALUES: limit('MAX_TRANSACTION_VALUES'),
  MAX_ROUND_TRIP_BYTES: limit('MAX_ROUND_TRIP_BYTES'),
  MAX_SIGNED_BYTES: limit('MAX_SIGNED_BYTES'),
};

/** The limits for reading what is stored. They are at least the host's defaults, so lowering a setting hides nothing. */
export function limitsForStored(settings: SizeLimits): SizeLimits {
  const higher = (name: keyof SizeLimits): number => Math.max(settings[name], HOST_LIMITS[name]);
  return {
    MAX_JSON_VALUES: higher('MAX_JSON_VALUES'),
    MAX_JSON_NAMES: higher('MAX_JSON_NAMES'),
    MAX_XML_NODES: higher('MAX_XML_NODES'),
    MAX_XML_BREAKS: higher('MAX_XML_BREAKS'),
    MAX_RESOURCES: higher('MAX_RESOURCES'),
  };
}
