import { json } from 'node:stream/consumers';
import { listenOnLoopback } from '../../test/support/loopback.ts';

const named = (parts, wanted) => parts.find(({ name }) => name === wanted);
const idIn = ({ valueReference }) => valueReference.reference.split('/').at(-1);

/** The subscribers' endpoints and the audit repository. It keeps only what the checks need, as a run is long. */
export async function startListener() {
  const { server, origin, stop } = await listenOnLoopback();
  /** By subscription, every event as it arrived, with its repeats. */
  const events = new Map();
  /** By AuditEvent, the identifiers of its entities, among which is its request's id. */
  const audit = new Map();

  function hearNotification({ entry: [{ resource }, focus] }) {
    const event = named(resource.parameter, 'notification-event');
    if (!event) return;
    const subscription = idIn(named(resource.parameter, 'subscription'));
    if (!events.has(subscription)) events.set(subscription, []);
    events.get(subscription).push({
      number: Number(named(event.part, 'event-number').valueString),
      says: `${focus.request.method} ${idIn(named(event.part, 'focus'))}`,
    });
  }

  server.on('request', async (request, response) => {
    // A gateway may be killed while it sends.
    const resource = await json(request).catch(() => undefined);
    if (!resource) return response.writeHead(400).end();
    if (request.url === '/audit/AuditEvent') {
      const identifiers = (resource.entity ?? []).flatMap(({ what }) => what?.identifier?.value ?? []);
      audit.set(resource.id, identifiers);
    } else hearNotification(resource);
    response.end();
  });
  return { hooks: `${origin}/hooks`, auditRepository: `${origin}/audit`, events, audit, stop };
}
