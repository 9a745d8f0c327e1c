import * as z from 'zod';
import { parseWith } from '../../common/parse-settings.ts';
import type { Seal } from '../../features/seals/chain.ts';
import type { SealFault, TrailReport } from '../../features/seals/check.ts';
import { type SealKey, sealKeys } from '../../features/seals/keys.ts';
import { sealSettings } from '../../settings/seals.ts';
import { counted, printable } from '../lib/terminal.ts';

export function commandLineKeys(): Promise<SealKey[]> {
  return sealKeys(parseWith(z.object(sealSettings), process.env));
}

const SEAL_FAULTS: Record<SealFault['fault'], string> = {
  missing: 'missing',
  altered: 'altered, or its list of records was',
  'not-as-chained': 'not the one that the next seal follows',
  'not-as-logged': 'not the one in the log',
};

/** A time that has been tampered with may be no date at all. */
function when(time: number): string {
  return new Date(time).toJSON()?.replace('.000', '') ?? String(time);
}

function periodOf({ starts, ends }: Pick<Seal, 'starts' | 'ends'>): string {
  return `${when(starts)} to ${when(ends)}`;
}

function sealsNumbered({ from, to }: { from: number; to: number }): string {
  return from === to ? `Seal ${from}` : `Seals ${from} to ${to}`;
}

function findings({ recordFaults, sealFaults, late, unknownKeys }: TrailReport, hasKey: boolean): string[] {
  const advice = hasKey
    ? 'Set AUDIT_SEAL_KEY or AUDIT_SEAL_OLD_KEYS to it. If you never had that key, they are forged.'
    : 'AUDIT_SEAL_KEY is not set.';
  return [
    ...recordFaults.map(({ change, count, examples, ...period }) => {
      const named = examples.map((id) => `AuditEvent/${id}`).join(', ') + (count > examples.length ? ', …' : '');
      return `${periodOf(period)}: ${counted(count, 'record')} ${change} (${named})`;
    }),
    ...sealFaults.map(
      ({ fault, period, ...seals }) =>
        `${sealsNumbered(seals)}${period ? ` (${periodOf(period)})` : ''}: ${SEAL_FAULTS[fault]}`,
    ),
    ...late.map(
      (seal) => `${periodOf(seal)}: ${counted(seal.late, 'record')} arrived late, sealed at ${when(seal.made)}`,
    ),
    ...Array.from(
      unknownKeys,
      ([id, seals]) =>
        `${sealsNumbered(seals)}: ${seals.count} made with a key that was not given (its id is ${id}). ${advice}`,
    ),
  ];
}

/** Prints what the check found. Gives 1 for tampering, or else 2 if a key that it needed was not given. */
export function reportTrail(report: TrailReport, hasKey: boolean): number {
  const { seals, first, last, sealed, erased, unsealed, oldestUnsealed } = report;
  const lines = [
    first && last
      ? `Checked ${counted(sealed, 'audit record')} under ${counted(seals, 'seal')}, made from ${when(first.made)} to ${when(last.made)}.`
      : 'The audit trail has no seals. If a gateway has run with AUDIT_SEAL_KEY, they have been removed.',
    ...(erased > 0 ? [`Erasures have rewritten ${counted(erased, 'sealed record')}.`] : []),
    `Not yet sealed: ${counted(unsealed, 'record')}${oldestUnsealed === undefined ? '' : `, the oldest from ${when(oldestUnsealed)}`}.`,
    ...findings(report, hasKey),
  ];
  for (const line of lines) console.log(printable(line));

  if (report.recordFaults.length + report.sealFaults.length > 0) {
    console.log('The audit trail has been tampered with.');
    return 1;
  }
  if (!hasKey || report.unknownKeys.size > 0) {
    console.log('The audit trail cannot be checked without the keys of its seals, from AUDIT_SEAL_KEY.');
    return 2;
  }
  if (seals > 0) console.log('No tampering was found.');
  return 0;
}
