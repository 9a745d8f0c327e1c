// HTTP's conditional requests, evaluated in the order of RFC 9110 13.2.2.
import { etagOf, namesEtag } from '../../../fhir/etags.ts';
import { outcomeError } from '../../../fhir/outcome.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { PublicContext } from '../../http/route.ts';

/** An HTTP date has whole seconds. */
export function toSecond(time: number): number {
  return time - (time % 1000);
}

/** The time in a header. One that is not a date and a time is ignored, as HTTP requires. */
function timeIn({ headers }: Request, name: string): number | undefined {
  const text = headers.get(name) ?? '';
  // The obsolete asctime format ends with the year, and names no zone.
  const time = /\d\d:\d\d:\d\d/.test(text) ? Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text) : Number.NaN;
  return Number.isNaN(time) ? undefined : time;
}

function checkUnmodified(request: Request, etag: string | undefined, modified: number | undefined): void {
  const ifMatch = request.headers.get('If-Match');
  if (ifMatch !== null) {
    if (etag && namesEtag(ifMatch, etag)) return;
    throw outcomeError(
      412,
      'conflict',
      `If-Match does not name the current version${etag ? `, which is ${etag}` : ''}.`,
    );
  }
  const since = timeIn(request, 'If-Unmodified-Since');
  if (since !== undefined && modified !== undefined && toSecond(modified) > since)
    throw outcomeError(412, 'conflict', 'The resource has changed since the time in If-Unmodified-Since.');
}

/** Whether a read is to be answered with 304. Without `modified`, dates are ignored. Throws 412 if If-Match fails. */
export function isUnchanged({ request }: PublicContext, etag: string, modified?: number): boolean {
  checkUnmodified(request, etag, modified);
  const ifNoneMatch = request.headers.get('If-None-Match');
  if (ifNoneMatch !== null) return namesEtag(ifNoneMatch, etag);
  const since = timeIn(request, 'If-Modified-Since');
  return since !== undefined && modified !== undefined && toSecond(modified) <= since;
}

/** Whether the request relies on If-Modified-Since, and gives the very second of this time. */
export function isModifiedSinceAt({ request }: PublicContext, time: number): boolean {
  return !request.headers.has('If-None-Match') && timeIn(request, 'If-Modified-Since') === toSecond(time);
}

/** Refuses a write with 412 unless its If-Match, If-Unmodified-Since and If-None-Match all hold. */
export function checkPreconditions({ request }: PublicContext, stored: StoredResource | undefined): void {
  checkUnmodified(request, stored && etagOf(stored), stored?.updated);
  const ifNoneMatch = request.headers.get('If-None-Match');
  if (stored && ifNoneMatch !== null && namesEtag(ifNoneMatch, etagOf(stored)))
    throw outcomeError(412, 'duplicate', `${stored.type}/${stored.id} is already held, which If-None-Match rules out.`);
}
