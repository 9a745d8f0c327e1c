// What fits in an isolate's 128 MB. `npm run bench worker-memory` measures the costliest requests within these limits.

export const MAX_BODY_BYTES = 10 * 1024 * 1024;

export const SIZE_LIMITS = {
  values: 200_000,
  names: 5000,
  resources: 10_000,
  xmlNodes: 100_000,
  xmlBreaks: 600_000,
  transactionValues: 250_000,
  roundTripBytes: 14 * 1024 * 1024,
};
