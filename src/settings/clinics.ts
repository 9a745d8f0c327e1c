import * as z from 'zod';
import { json } from './json.ts';

/** A Worker's variable holds 5 KB, so the list may go on in others, such as CONSOLE_CLINICS_2. */
const LIST_NAME = /^CONSOLE_CLINICS(_\w+)?$/;

/** With the longest host names, this keeps a page's headers within the 4 KB that some proxies allow. */
const MOST_FRAME_ORIGINS = 8;

/** Only a plain host name can stand in a content security policy, where `*`, `;` and `,` have meanings. */
const SECURE_ORIGIN = /^(https:\/\/[a-z\d.-]{1,253}|http:\/\/(localhost|127(\.\d+){3}))(:\d+)?$/;

function isOrigin(text: string): boolean {
  return SECURE_ORIGIN.test(text) && URL.canParse(text) && new URL(text).origin === text;
}

function isBaseUrl(text: string): boolean {
  return /^https?:\/\/[^?#@\\\s]+$/.test(text) && URL.canParse(text) && isOrigin(new URL(text).origin);
}

/** The error quotes the value, which is easier to find in a long list than its place is. */
function text(isValid: (value: string) => boolean, wanted: string): z.ZodString {
  return z
    .string(`must be ${wanted}`)
    .refine(isValid, { error: ({ input }) => `must be ${wanted}, and is ${JSON.stringify(input)}` });
}

const origin = text(isOrigin, 'an https origin with no path or wildcard, such as https://app.example.org');

const clinic = z
  .strictObject({
    id: text((id) => /^[a-z\d-]{1,64}$/.test(id), 'a short name in lower-case letters, digits and hyphens'),
    iss: text(isBaseUrl, "the clinic's FHIR base, an https URL with no query, fragment or user name"),
    clientId: text((id) => id.trim() !== '', "the console's client id at the clinic"),
    tokenOrigin: origin.optional(),
    frameOrigins: z
      .array(origin, 'must be an array of origins')
      .max(MOST_FRAME_ORIGINS, `must have at most ${MOST_FRAME_ORIGINS} origins`)
      .default([]),
    scope: text((scope) => scope.split(' ').includes('launch'), 'scopes that include launch').default(
      'launch patient/Patient.r',
    ),
  })
  .transform((given) => ({ ...given, tokenOrigin: given.tokenOrigin ?? new URL(given.iss).origin }));

/** A clinic whose software may launch the console. */
export interface Clinic {
  /** The last part of its redirect URI. */
  id: string;
  iss: string;
  clientId: string;
  tokenOrigin: string;
  frameOrigins: string[];
  scope: string;
}

export interface ClinicSettings {
  CONSOLE_CLINICS: Clinic[];
}

const clinics = json(z.array(clinic, 'must be an array of clinics')).default([]);

/** Reads one list of clinics from those of the named variables that hold a part of it. */
export function clinicSettings(variableNames: string[]): z.ZodType<ClinicSettings> {
  const names = variableNames.filter((name) => LIST_NAME.test(name));
  return z.object(Object.fromEntries(names.map((name) => [name, clinics]))).transform((lists, context) => {
    for (const key of ['id', 'iss'] as const) {
      const seen = new Set<string>();
      for (const [name, list] of Object.entries(lists))
        for (const [place, { [key]: value }] of list.entries()) {
          const message = `${JSON.stringify(value)} is listed twice`;
          if (seen.has(value)) context.addIssue({ code: 'custom', path: [name, place, key], message });
          seen.add(value);
        }
    }
    return { CONSOLE_CLINICS: Object.values(lists).flat() };
  });
}
