// The fixtures are described in test/fixtures/answers-0.2.0/README.md.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { callerWith } from '../support/callers.ts';

const FIXTURES = join(import.meta.dirname, '../fixtures');
const textOf = (file) => readFileSync(join(FIXTURES, 'answers-0.2.0', file), 'utf8');

export const STORE = join(FIXTURES, 'store-0.2.0');
export const BACKUP = join(FIXTURES, 'backup-0.2.0');
export const legend = JSON.parse(textOf('legend.json'));
export const searches = JSON.parse(textOf('searches.json'));
export const reads = textOf('reads.ndjson')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const names = new Map(
  [
    ...Object.entries(legend.documents),
    ...Object.entries(legend.consents),
    ...Object.entries(legend.patients).map(([name, { id }]) => [name, id]),
  ].map(([name, id]) => [id, name]),
);

/** The legend's name for a resource, or else its id. */
export const nameOf = ({ id }) => names.get(id) ?? id;

export const callerNamed = async (gateway, name) => callerWith(gateway, await gateway.token(legend.callers[name]));
