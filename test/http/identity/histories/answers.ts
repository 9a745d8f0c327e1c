// Puts a gateway's answers in a form that two gateways can agree on: without ids, versions and times.
import { statusOf } from '../../../support/recipient.ts';

const UUID = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|urn:oid:2\.25\.\d+/g;
const INSTANT = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)/g;
/** A time after this was read from the clock. The histories' own dates are earlier, and are compared. */
const STARTED = Date.now() - 60_000;
/** Versions, and a share link's file, which has a key of its own. */
const NEVER_THE_SAME = ['versionId', 'etag', 'embedded'];

/** Gives each id the name of the step or person that it belongs to, and blanks other ids, versions and times. */
function withNames(value, names) {
  let text = JSON.stringify(value, (key, member) => (NEVER_THE_SAME.includes(key) ? undefined : member));
  for (const [id, name] of names) text = text.replaceAll(id, `{${name}}`);
  return JSON.parse(
    text
      .replace(UUID, '{id}')
      .replace(INSTANT, (time) => (Date.parse(time) > STARTED ? '{time}' : time))
      .replace(/\/_history\/\d+/g, '')
      .replace(/(_cursor=)[^&"]+/g, '$1'),
  );
}

const inOrder = (items) =>
  items
    .map((item) => JSON.stringify(item))
    .sort()
    .map((text) => JSON.parse(text));

/** The document that a DocumentReference is, or that a SubmissionSet lists. */
const documentIn = (resource) =>
  /^(?:DocumentReference\/)?\{(.*)\}$/.exec(
    resource?.resourceType === 'List' ? resource.entry?.[0].item.reference : resource?.id,
  )?.[1];

/** A recorded query is encoded, ids and all. */
function withPlainQueries(json) {
  for (const { resource } of json?.entry ?? []) {
    for (const entity of resource?.entity ?? [])
      entity.query &&= Buffer.from(entity.query, 'base64').toString().split('\n')[0];
  }
  return json;
}

const mistakesIn = ({ steps }) => steps.filter(({ isMistake }) => isMistake).map(({ name }) => name);

/** The documents that some notifications tell of, but for the mistaken ones and those told of during a wrong merge. */
function documentsToldOf(events, { history, names }) {
  const excused = [...mistakesIn(history), ...history.toldDuringMerge];
  return events.map(({ id }) => names.get(id)).filter((name) => !excused.includes(name));
}

export function answerOf(reply, path, side) {
  const { status, json } = reply;
  const { history, names } = side;
  if (status === 200 && path.endsWith('$events') && !history.observer)
    return { status, body: documentsToldOf(statusOf(json.entry[0].resource).events, side) };

  const body = withNames(withPlainQueries(json) ?? reply.text, names);
  if (body.type === 'history' && path.endsWith('_history')) {
    // How many versions there are is a version number. What they say is compared.
    return {
      status,
      body: [...new Set(body.entry.map(({ resource }) => JSON.stringify(resource)))].map((text) => JSON.parse(text)),
    };
  }
  if (body.type === 'searchset') {
    const all = body.entry ?? [];
    const kept = all.filter(({ resource }) => !mistakesIn(history).includes(documentIn(resource)));
    if (body.total !== undefined) body.total -= all.length - kept.length;
    // With no `_sort`, the order follows ids and times.
    body.entry = path.includes('_sort') ? kept : inOrder(kept);
  }
  return { status, body };
}

/** What a subscriber was sent. A mistake's notifications use up event numbers, so only an observer's are compared whole. */
export function notificationsOf(inbox, side) {
  if (!inbox) return [];
  if (!side.history.observer) return documentsToldOf(inbox.events(), side);
  const byNumber = new Map(
    inbox.accepted().flatMap(({ events, resource }) => events.map(({ number }) => [number, resource])),
  );
  return withNames([...byNumber.values()], side.names);
}

/** Where two answers first differ, in words. It is undefined if they agree. */
export function differenceOf(one, other, path = 'answer') {
  if (one === other) return undefined;
  if (one && other && typeof one === 'object' && typeof other === 'object') {
    for (const key of new Set([...Object.keys(one), ...Object.keys(other)])) {
      const difference = differenceOf(one[key], other[key], `${path}.${key}`);
      if (difference) return difference;
    }
    return undefined;
  }
  const shown = (value) => JSON.stringify(value)?.slice(0, 300) ?? 'absent';
  return `${path} is ${shown(one)} on gateway 0, and ${shown(other)} on gateway 1`;
}
