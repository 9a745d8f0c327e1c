import { STATUS_CODES } from 'node:http';
import { backlog } from '../../features/outbox/backlog.ts';
import { parkedRecords, resendParked } from '../../features/outbox/parked.ts';
import { instantOf } from '../../fhir/dates.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import { Repository } from '../../storage/store/repository.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { counted } from '../lib/terminal.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

const DESCRIPTION = `Says what is waiting to be sent, and lists the audit records that are parked because the repository refused them.
It shows no patient data, and is safe while gateways run. ${WHICH_STORE}`;

function waiting(count: number, noun: string, ageSeconds: number): string {
  return `Waiting: ${counted(count, noun)}${count > 0 ? `, the oldest for ${counted(ageSeconds, 'second')}` : ''}.`;
}

async function list(repository: Repository): Promise<void> {
  const found = await backlog(repository);
  console.log(waiting(found.subscriptions, 'event', found.subscriptionsAgeSeconds));
  console.log(waiting(found.audit, 'audit record', found.auditAgeSeconds));
  console.log(`Parked: ${counted(found.parked, 'audit record')}.`);
  for await (const { id, recorded, parked, status } of parkedRecords(repository)) {
    const times = `recorded ${instantOf(recorded)}  parked ${instantOf(parked)}`;
    console.log(`AuditEvent/${id}  ${times}  ${status} ${STATUS_CODES[status]}`);
  }
}

async function resend(repository: Repository, names: string[]): Promise<void> {
  const ids = new Set(names.map((name) => name.replace(/^AuditEvent\//, '')));
  let count = 0;
  for await (const queued of resendParked(repository, names.length > 0 ? ids : undefined)) {
    count += queued.length;
    for (const id of queued) ids.delete(id);
  }
  console.log(`Queued ${counted(count, 'audit record')} for a running gateway to send.`);
  if (ids.size > 0) throw new MaintenanceError(`These are not parked: ${[...ids].join(', ')}.`);
}

export const run = defineCommand(
  {
    usage: 'outbox [--resend [ID...]] [options]',
    description: DESCRIPTION,
    positionals: true,
    options: { resend: { help: 'Queue the parked records again: those named, or else all' }, ...STORE_OPTIONS },
    examples: ['mhd-gateway outbox', 'mhd-gateway outbox --resend --wrangler remote'],
  },
  ({ resend: isResend, wrangler }, names) => {
    if (names.length > 0 && !isResend) throw new UsageError('An id goes with --resend.');
    return withStores({ wrangler }, async ({ database }) => {
      const repository = new Repository(database);
      await (isResend ? resend(repository, names) : list(repository));
      return 0;
    });
  },
);
