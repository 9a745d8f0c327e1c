import * as z from 'zod';
import { SHARED_TYPE } from './shlink.ts';
import { LINK_STATUSES } from './status.ts';

const DAY_SECONDS = 86_400;

export const documentReference = z
  .string()
  .regex(/^DocumentReference\/[A-Za-z0-9.-]{1,64}$/, 'must be DocumentReference/{id}');

const patientReference = z.string().regex(/^Patient\/[A-Za-z0-9.-]{1,64}$/, 'must be Patient/{id}');

// Strict, because a misspelt "passcode" would make a link that has none.
export const linkRequest = z
  .strictObject({
    document: documentReference.optional().describe('The document to share'),
    patient: patientReference.optional().describe('In place of document, the patient whose combined summary to share'),
    expiresIn: z
      .int()
      .min(1)
      .max(90 * DAY_SECONDS)
      .default(7 * DAY_SECONDS)
      .describe('Seconds'),
    passcode: z.string().min(4).max(128).optional(),
    label: z
      .string()
      .min(1)
      .refine((text) => text.length <= 80 && !/[\p{Cc}\p{Cs}]/u.test(text), 'must be one line of up to 80 characters')
      .optional()
      .describe('Up to 80 characters, which anyone who sees the link can read'),
  })
  .refine(({ document, patient }) => (document === undefined) !== (patient === undefined), {
    path: ['document'],
    error: 'give either document, as DocumentReference/{id}, or patient, as Patient/{id}',
  });

export const linkSummary = z.object({
  id: z.string(),
  document: z.string().describe('What it opens: DocumentReference/{id}, or Patient/{id}/$summary?combine=true'),
  combined: z.literal(true).optional().describe('Present if it opens the combined summary'),
  patient: z.string(),
  label: z.string().optional(),
  madeBy: z.string().optional().describe("For somebody else's link, the organisation or else the client that made it"),
  hasPasscode: z.boolean(),
  created: z.iso.datetime(),
  expires: z.iso.datetime(),
  status: z.enum(LINK_STATUSES),
});

export const createdLink = linkSummary.extend({
  link: z.string().describe('The shlink:/ URI. It holds the key, and is given only this once.'),
  viewer: z.string().describe('The link as a URL that opens in the console'),
  qrCode: z.string().describe('The viewer URL as an SVG image'),
});

export const linkPage = z.object({ links: z.array(linkSummary), next: z.string().optional() });

/** SMART Health Links, "Manifest Request". Members that it does not define are ignored. */
export const manifestRequest = z.object({
  recipient: z.string().min(1),
  passcode: z.string().nullish(),
  embeddedLengthMax: z.int().min(0).nullish(),
});

export const manifest = z.object({
  files: z.array(
    z.object({
      contentType: z.literal(SHARED_TYPE),
      embedded: z.string().optional(),
      location: z.string().optional(),
      lastUpdated: z.iso.datetime(),
      status: z.enum(['finalized', 'can-change', 'no-longer-valid']),
      fhirVersion: z.literal('4.0.1'),
    }),
  ),
});

export const wrongPasscode = z.object({ remainingAttempts: z.int() });

export type LinkRequest = z.output<typeof linkRequest>;
export type LinkSummary = z.output<typeof linkSummary>;
export type Manifest = z.output<typeof manifest>;
