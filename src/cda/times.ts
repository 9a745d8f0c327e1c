import type { Period } from 'fhir/r4';
import { timeRange, zoneOffset } from '../fhir/dates.ts';
import type { XmlElement } from '../fhir/xml/reader.ts';
import { at, attribute } from './elements.ts';

function offsetText(milliseconds: number): string {
  const minutes = Math.round(Math.abs(milliseconds) / 60_000);
  const pad = (value: number): string => String(value).padStart(2, '0');
  return `${milliseconds < 0 ? '-' : '+'}${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}`;
}

function fromTimestamp(value: string, timeZone: string): string | undefined {
  const [, year, month, day, hour, minute = '00', second = '00', zone] =
    /^(\d{4})(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?(?:\.\d+)?([+-]\d\d(?:\d\d)?)?$/.exec(value) ?? [];
  const date = [year, month, day].filter(Boolean).join('-');
  const clock = hour ? `${date}T${hour}:${minute}:${second}` : date;
  const range = timeRange(clock, timeZone);
  if (!range || !hour) return range && date;
  return clock + (zone ? `${zone.slice(0, 3)}:${zone.slice(3) || '00'}` : offsetText(zoneOffset(range[0], timeZone)));
}

/** A point in time as a FHIR dateTime. A time with no zone is taken to be in `timeZone`. */
export function dateTime(element: XmlElement | undefined, timeZone: string): string | undefined {
  return fromTimestamp(attribute(element, 'value') ?? '', timeZone);
}

/** When the document was made, as an instant. If it gives only the day, an author's time on that day, or else its start. */
export function instantMade(root: XmlElement, timeZone: string): string | undefined {
  const made = dateTime(at(root, 'effectiveTime')[0], timeZone);
  if (made?.length !== 'YYYY-MM-DD'.length) return made?.includes('T') ? made : undefined;
  const written = at(root, 'author/time').map((time) => dateTime(time, timeZone));
  return (
    written.find((time) => time?.startsWith(`${made}T`)) ?? fromTimestamp(`${made.replaceAll('-', '')}00`, timeZone)
  );
}

/** An interval, or a single time, as a Period. One that ends before it starts gives nothing. */
export function periodOf(interval: XmlElement | undefined, timeZone: string): Period | undefined {
  const part = (name: string): string | undefined => dateTime(at(interval, name)[0], timeZone);
  const point = dateTime(interval, timeZone) ?? part('center');
  const [start, end] = [part('low') ?? point, part('high') ?? point];
  if (!start || !end) return start || end ? { start, end } : undefined;
  const [from, to] = [timeRange(start, timeZone), timeRange(end, timeZone)];
  if (!from || !to || to[1] <= from[0]) return undefined;
  // FHIR cannot order a day and a time in that day, so both are given as the day.
  const coarser = start.length < end.length ? start : end;
  return start.length !== end.length && to[0] < from[1] ? { start: coarser, end: coarser } : { start, end };
}
