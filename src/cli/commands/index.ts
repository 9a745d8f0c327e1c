import type { Run } from '../lib/command.ts';

/** Each command is loaded only when it is called, so `validate` does not pay for the server's start-up. */
export const COMMANDS = new Map<string, { summary: string; load: () => Promise<{ run: Run }> }>([
  ['serve', { summary: 'Run the gateway', load: () => import('./serve.ts') }],
  ['validate', { summary: 'Check patient summaries and other FHIR resources', load: () => import('./validate.ts') }],
  [
    'report',
    { summary: "Show which of AU PS's Must Support elements summaries cover", load: () => import('./report.ts') },
  ],
  ['compose', { summary: "Make a patient summary from a patient's records", load: () => import('./compose.ts') }],
  ['render', { summary: 'Write a patient summary as one HTML page', load: () => import('./render.ts') }],
  ['compile', { summary: 'Compile guides into rules for a Worker or a browser', load: () => import('./compile.ts') }],
  ['publish', { summary: 'Send documents to an MHD server', load: () => import('./publish.ts') }],
  ['find', { summary: "List a patient's documents on an MHD server", load: () => import('./find.ts') }],
  ['get', { summary: 'Retrieve a document from an MHD server', load: () => import('./get.ts') }],
  ['open', { summary: 'Receive a SMART Health Link', load: () => import('./open.ts') }],
  ['token', { summary: 'Mint a token for a gateway that runs with --dev', load: () => import('./token.ts') }],
  ['doctor', { summary: 'Check a deployment, and say how to mend each fault', load: () => import('./doctor.ts') }],
  ['migrate', { summary: "Bring the store's tables up to date", load: () => import('./migrate.ts') }],
  ['reindex', { summary: "Work out every resource's search values again", load: () => import('./reindex.ts') }],
  ['verify', { summary: 'Check that every document has its bytes and hash', load: () => import('./verify.ts') }],
  ['sweep', { summary: 'Remove stored objects that no record names', load: () => import('./sweep.ts') }],
  ['outbox', { summary: 'Show what waits to be sent, and resend parked records', load: () => import('./outbox.ts') }],
  ['export', { summary: 'Write a backup of the store', load: () => import('./export.ts') }],
  ['import', { summary: 'Load a backup into a store', load: () => import('./import.ts') }],
  ['merge', { summary: 'Merge two records of one patient', load: () => import('./merge.ts') }],
  ['unmerge', { summary: 'Undo a merge', load: () => import('./unmerge.ts') }],
  ['transfer', { summary: "Give one owner's records to another", load: () => import('./transfer.ts') }],
  ['erase', { summary: 'Delete records for good, where the law requires it', load: () => import('./erase.ts') }],
]);
