import { isId } from '../../../fhir/ids.ts';
import { isAbsolute } from '../urls.ts';
import { show, showKind } from '../wording.ts';

/** Returns why a JSON value is invalid, or `undefined` if it is valid. Every check takes linear time. */
export type PrimitiveCheck = (value: unknown) => string | undefined;

const MAX_STRING_LENGTH = 1024 * 1024;
const MAX_INTEGER = 2 ** 31 - 1;

const MONTH = '(0[1-9]|1[0-2])';
const DAY = '(0[1-9]|[12]\\d|3[01])';
const TIME = '([01]\\d|2[0-3]):[0-5]\\d:([0-5]\\d|60)(\\.\\d+)?';
const ZONE = '(Z|[+-]((0\\d|1[0-3]):[0-5]\\d|14:00))';

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that XML cannot carry
const CONTROL_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f]/;
const WEB_URL = /^http[!-~]*$/;
const ONE_WORD = /^[!-~]{1,200}$/;
const UUID = /^urn:uuid:[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

function text(type: string, issueIn: (value: string) => string | undefined): PrimitiveCheck {
  return (value) => {
    if (typeof value !== 'string') return `A ${type} is written as a JSON string, but found ${showKind(value)}.`;
    if (value === '') return 'A value cannot be empty: leave the element out instead.';
    const reason = issueIn(value);
    return reason && `${show(value)} is not a valid ${type}: ${reason}.`;
  };
}

function integer(type: string, least: number): PrimitiveCheck {
  return (value) => {
    if (typeof value !== 'number') return `An integer is written as a JSON number, but found ${showKind(value)}.`;
    if (Number.isInteger(value) && value >= least && value <= MAX_INTEGER) return undefined;
    return `${value} is not a valid ${type}: expected a whole number from ${least} to ${MAX_INTEGER}.`;
  };
}

function calendar(type: string, form: string, expected: string): PrimitiveCheck {
  const pattern = new RegExp(`^(?!0000)\\d{4}${form}$`);
  return text(type, (value) => {
    if (!pattern.test(value)) return `expected ${expected}`;
    const day = value.length < 10 ? 1 : (value.charCodeAt(8) - 48) * 10 + value.charCodeAt(9) - 48;
    if (day <= 28) return undefined;
    const days = new Date(
      Date.UTC(2000 + (Number(value.slice(0, 4)) % 400), Number(value.slice(5, 7)), 0),
    ).getUTCDate();
    return day > days ? `that month has ${days} days` : undefined;
  });
}

function stringIssue(value: string): string | undefined {
  if (value.length > MAX_STRING_LENGTH)
    return `it has ${value.length} characters, and FHIR allows ${MAX_STRING_LENGTH}`;
  return CONTROL_CHARACTER.test(value) ? 'it holds a control character' : undefined;
}

function codeIssue(value: string): string | undefined {
  if (ONE_WORD.test(value)) return undefined;
  return /^\s|\s$|\s\s|[^\S ]/.test(value)
    ? 'its only white space may be single spaces between words'
    : stringIssue(value);
}

function oidIssue(value: string): string | undefined {
  const isOid = /^urn:oid:[0-2]\.[\d.]*\d$/.test(value) && !/\.\.|\.0\d/.test(value);
  return isOid ? undefined : 'expected urn:oid: and numbers separated by dots';
}

function uuidIssue(value: string): string | undefined {
  if (UUID.test(value)) return undefined;
  if (UUID.test(value.toLowerCase())) return 'expected urn:uuid: and a UUID in lower case';
  if (/^urn:uuid:[\da-f]{32}$/i.test(value)) return 'a UUID needs hyphens, to make groups of 8, 4, 4, 4 and 12 digits';
  return 'expected urn:uuid: and a UUID, which is hexadecimal digits in groups of 8, 4, 4, 4 and 12';
}

function uriIssue(value: string): string | undefined {
  if (WEB_URL.test(value) || UUID.test(value)) return undefined;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a URI has none
  if (/[\s\x00-\x1f]/.test(value)) return 'it holds white space or a control character';
  if (value.startsWith('urn:uuid:')) return uuidIssue(value.replace(/[#|].*/, ''));
  if (value.startsWith('urn:oid:')) return oidIssue(value.replace(/\|.*/, ''));
  return /^(oid|uuid):/.test(value) ? 'it should begin with urn:' : undefined;
}

function canonicalIssue(value: string): string | undefined {
  return (
    uriIssue(value) ??
    (value.startsWith('#') || isAbsolute(value) ? undefined : 'expected an absolute URL or a #fragment')
  );
}

function base64Issue(value: string): string | undefined {
  const compact = /\s/.test(value) ? value.replace(/[ \t\r\n]/g, '') : value;
  const stray = compact.search(/[^A-Za-z\d+/]/);
  if (stray >= 0 && !/^={1,2}$/.test(compact.slice(stray)))
    return `${show(compact.charAt(stray))} is out of place in base64`;
  return compact.length % 4 === 0 && compact.length > 0 ? undefined : 'its length is not a multiple of four';
}

const timePattern = new RegExp(`^${TIME}$`);

const CHECKS = new Map<string, PrimitiveCheck>(
  Object.entries({
    boolean: (value: unknown) =>
      typeof value === 'boolean'
        ? undefined
        : `A boolean is written as JSON true or false, but found ${showKind(value)}.`,
    decimal: (value: unknown) =>
      Number.isFinite(value)
        ? undefined
        : `A decimal is written as a finite JSON number, but found ${showKind(value)}.`,
    integer: integer('integer', -MAX_INTEGER - 1),
    unsignedInt: integer('unsignedInt', 0),
    positiveInt: integer('positiveInt', 1),
    string: text('string', stringIssue),
    markdown: text('markdown', stringIssue),
    code: text('code', codeIssue),
    id: text('id', (value) => (isId(value) ? undefined : 'expected up to 64 letters, digits, hyphens and dots')),
    uri: text('uri', uriIssue),
    url: text('url', uriIssue),
    canonical: text('canonical', canonicalIssue),
    oid: text('oid', oidIssue),
    uuid: text('uuid', uuidIssue),
    base64Binary: text('base64Binary', base64Issue),
    date: calendar('date', `(-${MONTH}(-${DAY})?)?`, 'YYYY, YYYY-MM or YYYY-MM-DD'),
    dateTime: calendar(
      'dateTime',
      `(-${MONTH}(-${DAY}(T${TIME}${ZONE})?)?)?`,
      'a date (YYYY-MM-DD), or a time with seconds and a zone (YYYY-MM-DDThh:mm:ss+10:00)',
    ),
    instant: calendar(
      'instant',
      `-${MONTH}-${DAY}T${TIME}${ZONE}`,
      'a time with seconds and a zone (YYYY-MM-DDThh:mm:ss+10:00)',
    ),
    time: text('time', (value) => (timePattern.test(value) ? undefined : 'expected hh:mm:ss')),
    xhtml: text('narrative', () => undefined),
  }),
);

export function primitiveCheckFor(type: string): PrimitiveCheck | undefined {
  return CHECKS.get(type);
}
