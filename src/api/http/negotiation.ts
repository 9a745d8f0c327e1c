import { FHIR_MEDIA_TYPE, FORMAT_ALIASES, formatOf, mediaTypeEssence } from '../../fhir/media-types.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import type { Format } from '../../fhir/parse.ts';

import { queryOf } from './paths.ts';

interface MediaRange {
  essence: string;
  quality: number;
}

/** One form that a response can take, and the media types that ask for it. */
export interface Offer<Value> {
  value: Value;
  mediaTypes: string[];
}

export function asksOtherFhirVersion(mediaType: string): boolean {
  return /;\s*fhirVersion\s*=\s*"?(?!"?4\.0(?!\d))/i.test(mediaType.replaceAll(' ', ''));
}

function mediaRanges(accept: string): MediaRange[] {
  return accept
    .split(',')
    .filter((range) => !asksOtherFhirVersion(range))
    .map((range) => {
      const quality = Number(/;\s*q\s*=\s*([\d.]+)/i.exec(range)?.[1] ?? 1);
      return { essence: mediaTypeEssence(range), quality: Number.isNaN(quality) ? 1 : quality };
    });
}

/** RFC 9110 12.5.1: the most specific range that matches gives the quality. At equal quality, a named type wins. */
function rank({ mediaTypes }: Offer<unknown>, ranges: MediaRange[]): number {
  const named = ranges.filter(({ essence }) => mediaTypes.includes(essence));
  if (named.length > 0) return Math.max(...named.map(({ quality }) => quality && quality + 1e-6));
  const family = `${mediaTypes[0]?.split('/')[0]}/*`;
  const wildcard =
    ranges.find(({ essence }) => essence === family) ?? ranges.find(({ essence }) => /^\*(\/\*)?$/.test(essence));
  return wildcard?.quality ?? 0;
}

/** The `_format` of each request that has one in a posted form, which is read later than the URL. */
const formFormats = new WeakMap<Request, string>();

/** What the request will take: `_format` when it is given, and otherwise its Accept header. */
export function acceptOf(request: Request): string {
  const formatParameter = queryOf(request).get('_format') || formFormats.get(request);
  if (!formatParameter) return request.headers.get('Accept')?.trim() || '*/*';
  // An unescaped + in application/fhir+json arrives as a space.
  const format = formatParameter.replace(/(?<=\w) (?=\w)/, '+');
  return format === 'json' || format === 'xml' ? FHIR_MEDIA_TYPE[format] : format;
}

/** Lets a `_format` in the request's posted form choose the format of its response, and gives what it now accepts. */
export function acceptWithForm(request: Request, form: URLSearchParams): string {
  const format = form.get('_format');
  if (format) {
    formFormats.set(request, format);
    responseFormat(request);
  }
  return acceptOf(request);
}

/** The offer that suits the request best, the earliest on a tie. Refuses with 406 when none does. */
export function choose<Value>(offers: Offer<Value>[], accept: string): Value {
  const ranges = mediaRanges(accept);
  const ranks = offers.map((offer) => rank(offer, ranges));
  const best = Math.max(...ranks);
  if (best > 0) return (offers[ranks.indexOf(best)] as Offer<Value>).value;
  const available = offers.map(({ mediaTypes }) => mediaTypes[0]).join(' or ');
  throw outcomeError(
    406,
    'not-supported',
    `The request's Accept header or _format cannot be met. This is available as ${available}.`,
  );
}

/** Both FHIR formats, the preferred one first. */
export function formatOffers(preferred: Format): Offer<Format>[] {
  const formats: Format[] = preferred === 'xml' ? ['xml', 'json'] : ['json', 'xml'];
  return formats.map((value) => ({ value, mediaTypes: FORMAT_ALIASES[value] }));
}

/** The format of a response that is a resource. With no preference, it is the format of the request's body. */
export function responseFormat(request: Request): Format {
  const accept = acceptOf(request);
  const sent = formatOf(request.headers.get('Content-Type') ?? undefined) ?? 'json';
  return accept === '*/*' ? sent : choose(formatOffers(sent), accept);
}
