import * as z from 'zod';

const HOUR_MS = 3_600_000;

function milliseconds(byDefault: number): z.ZodDefault<z.ZodCoercedNumber> {
  const message = `must be a whole number from 1 to ${HOUR_MS}`;
  return z.coerce.number(message).int(message).min(1, message).max(HOUR_MS, message).default(byDefault);
}

const SHARES = 'must be a whole number from 2 to 1000';

/** The limits on uploads and downloads. */
export const transferSettings = {
  UPLOAD_IDLE_TIMEOUT_MS: milliseconds(15_000),
  UPLOAD_TIMEOUT_MS: milliseconds(300_000),
  DOWNLOAD_IDLE_TIMEOUT_MS: milliseconds(60_000),
  DOWNLOAD_TIMEOUT_MS: milliseconds(900_000),
  TRANSFER_MEMORY_SHARES: z.coerce.number(SHARES).int(SHARES).min(2, SHARES).max(1000, SHARES).default(2),
};
