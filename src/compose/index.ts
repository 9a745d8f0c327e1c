// Makes a draft AU Patient Summary from one patient's resources. docs/compose.md gives the rules.
import type { Bundle, FhirResource } from 'fhir/r4';
import { v5 as uuidV5 } from 'uuid';
import { timeRange } from '../fhir/dates.ts';
import { isUuid } from '../fhir/ids.ts';
import { writeJson } from '../fhir/json.ts';
import { isError } from '../fhir/outcome.ts';
import { checkResource } from '../validator/validation/check.ts';
import { documentOf, type Heading } from './document.ts';
import { type Context, Entries } from './entries.ts';
import { type Input, readInputs } from './input.ts';
import { ComposeError, leftOut, type Note } from './notes.ts';
import { notesOn } from './report.ts';
import { ESSENTIAL } from './sections.ts';
import { matcherOf, type Policy, select } from './select.ts';
import { type Source, Sources } from './sources.ts';
import { Subject } from './subject.ts';

export type { Content, Input, NamedContent } from './input.ts';
export { ComposeError, type Note, type Reason } from './notes.ts';
export type { Policy } from './select.ts';

export interface ComposeOptions extends Policy {
  /** An id, `Patient/id`, a `fullUrl`, or an identifier as `system|value`. It is needed if the input has several people. */
  patient?: string;
  /** A resource in the input, such as `Practitioner/123`. The default is a Device that stands for this software. */
  author?: string;
  /** An Organization in the input. */
  custodian?: string;
  title?: string;
  /** The FHIR base that resources with no `fullUrl` came from, so that absolute references to them can be followed. */
  base?: string;
  /** Resource types that the source of the records does not have. */
  unsupported?: string[];
  /** The summary's date, which also decides what is current. Text needs a time and a zone. The default is now. */
  time?: Date | number | string;
  /** The document's UUID, from which its entries' UUIDs are derived. The default is a random one. */
  id?: string;
}

export interface Composed {
  bundle: Bundle<FhirResource>;
  /** The Bundle as JSON. Unlike `JSON.stringify`, it keeps a decimal such as 2.50 as it was written. */
  json: string;
  /** All that was left out or repaired. */
  notes: Note[];
}

function timeOf(time: ComposeOptions['time'] = Date.now()): number {
  const value =
    typeof time === 'string' ? /T.*(Z|[+-]\d\d:\d\d)$/.test(time) && timeRange(time, 'UTC')?.[0] : Number(time);
  if (typeof value === 'number' && !Number.isNaN(new Date(value).getTime())) return value;
  throw new ComposeError('option', `The time must be an instant such as 2026-03-01T09:00:00+10:00, not "${time}".`);
}

function idOf(given: string = crypto.randomUUID()): string {
  const id = given.replace(/^urn:uuid:/, '').toLowerCase();
  if (isUuid(id)) return id;
  throw new ComposeError('option', `The id must be a UUID, not "${given}".`);
}

function partyOf(role: string, name: string | undefined, context: Context): Source | undefined {
  if (name === undefined) return undefined;
  const found = new Entries([], context).follow({ reference: name });
  if (typeof found !== 'string') return found;
  throw new ComposeError(
    'option',
    `The ${role} "${name}" is not a resource in the input that this summary can include.`,
  );
}

/**
 * Whether the entries are valid together. An error is first put down to a reference, and is a fault of its resource
 * only if it comes back.
 */
function checkWhole(bundle: Bundle, { resources }: Entries, { faults, misfits }: Context): boolean {
  const sources = [undefined, ...resources.keys()];
  const errors = checkResource(bundle).issues.filter(isError);
  const tried = new Map(misfits);
  let isPlaced = false;
  for (const { expression, details } of errors) {
    const [, index, path] = /^Bundle\.entry\[(\d+)\]\.resource(.*)/.exec(expression?.[0] ?? '') ?? [];
    const source = sources[Number(index)];
    if (!source) continue;
    isPlaced = true;
    const at = `${source.resource.resourceType}${path}`;
    if (tried.get(source)?.includes(at)) faults.set(source, `${at}: ${details?.text}`);
    else misfits.set(source, [...(misfits.get(source) ?? []), at]);
  }
  if (errors.length === 0 || isPlaced) return !isPlaced;
  const lines = errors.map(({ expression, details }) => `${expression?.[0]}: ${details?.text}`);
  throw new ComposeError('invalid', ['The summary would not be valid.', ...lines].join('\n  '));
}

/**
 * Makes a draft AU Patient Summary from FHIR R4 resources and Bundles: parsed, or as JSON, NDJSON or XML in text or
 * bytes. The summary is valid, or else this throws `ComposeError`. It does no I/O, and does not change its input.
 */
export function compose(input: Input | Iterable<Input>, options: ComposeOptions = {}): Composed {
  const { title = 'Patient summary', unsupported = [] } = options;
  const [time, id] = [timeOf(options.time), idOf(options.id)];
  const notes = unsupported.map((type) =>
    leftOut(type, 'unsupported', 'The source does not support this type, so it is unavailable.'),
  );
  const sources = new Sources(readInputs(input, notes), options.base);
  const subject = new Subject(sources, options.patient);
  const urls = new Map<Source | string, string>();
  const context: Context = {
    sources,
    subject,
    faults: new Map(),
    misfits: new Map(),
    isExcluded: matcherOf(options.exclude, sources),
    urlOf(source) {
      if (!urls.has(source)) urls.set(source, `urn:uuid:${uuidV5(`${id} ${urls.size}`, uuidV5.URL)}`);
      return urls.get(source) as string;
    },
  };
  const [author, custodian] = [
    partyOf('author', options.author, context),
    partyOf('custodian', options.custodian, context),
  ];
  const heading: Heading = { id, time, title, author, custodian, unsupported };
  const candidates = select(sources, subject, options, time);
  const chosen = candidates.filter(({ omission }) => !omission);
  const parties = [subject.patient, author ?? [], custodian ?? []].flat();
  const essential = [
    ...parties,
    ...chosen.filter(({ section }) => ESSENTIAL.includes(section)).map(({ source }) => source),
  ];

  // Each round leaves out what the last found to be invalid, until a round finds nothing more.
  for (const { faults } = context; ; ) {
    const lines = essential.filter((each) => faults.has(each)).map((each) => `${each.name}: ${faults.get(each)}`);
    if (lines.length > 0)
      throw new ComposeError(
        'invalid',
        ['A summary cannot do without these, and they cannot be made valid:', ...lines].join('\n  '),
      );
    const known = faults.size;
    const entries = new Entries(
      [...parties, ...chosen.map(({ source }) => source).filter((each) => !faults.has(each))],
      context,
    );
    if (faults.size > known) continue;
    const bundle = documentOf(candidates, entries, context, heading);
    if (checkWhole(bundle, entries, context))
      return { bundle, json: writeJson(bundle), notes: [...notes, ...notesOn(candidates, entries, context)] };
  }
}
