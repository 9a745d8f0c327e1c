// Reads one patient's records from an AU Core server, and from nowhere else.
import type { Bundle, CapabilityStatement, FhirResource, Resource } from 'fhir/r4';
import type { Connection } from '../../client/connection.ts';
import { ClientError, issuesOf, NO_ANSWER } from '../../client/errors.ts';
import { type Composed, type ComposeOptions, compose, type Note } from '../../compose/index.ts';
import { leftOut } from '../../compose/notes.ts';
import { ENTRY_TYPES } from '../../compose/sections.ts';
import { isResourceType } from '../../fhir/element-model.ts';
import { isError } from '../../fhir/outcome.ts';
import { relativeReference } from '../../fhir/references.ts';

/** AU Core lets a server refuse a search of Observations that has no category. */
const CATEGORIES = ['laboratory', 'imaging', 'vital-signs', 'social-history', 'exam', 'procedure', 'survey'];
const MAX_PAGES = 10_000;
/** How many references away from a section's entry a resource is still fetched. */
const MAX_DEPTH = 8;
/** A referenced resource that gets one of these answers is reported as not found. */
const NOT_TO_BE_HAD = [403, 404, 410];

function hasStatus(error: unknown, statuses: number[]): error is ClientError {
  return error instanceof ClientError && statuses.includes(error.status ?? NO_ANSWER);
}

/** Says what was being done when a call failed. */
function failure(task: string, error: unknown): unknown {
  return error instanceof ClientError
    ? new ClientError(`${task} failed. ${error.message}`, error.status, error.issues)
    : error;
}

class AuCoreReader {
  readonly resources: Resource[] = [];
  readonly notes: Note[] = [];
  readonly #connection: Connection;
  readonly #base: string;
  readonly #asked = new Set<string>();

  constructor(connection: Connection, base: string) {
    this.#connection = connection;
    this.#base = base;
  }

  /** The types that the server says it can search, if it says. */
  async searchableTypes(): Promise<string[] | undefined> {
    const statement = await this.#connection
      .read<CapabilityStatement>('CapabilityStatement', 'metadata')
      .catch((error) => {
        if (error instanceof ClientError && error.status !== NO_ANSWER) return undefined;
        throw failure('Reading the CapabilityStatement', error);
      });
    const resources = statement?.rest?.find(({ mode }) => mode !== 'client')?.resource;
    return resources
      ?.filter(({ interaction }) => interaction?.some(({ code }) => code === 'search-type') ?? true)
      .map(({ type }) => type);
  }

  /** Whether a reference led to a resource that had not been asked for before. */
  async read(reference: string, missing: number[] = []): Promise<boolean> {
    const path = relativeReference(reference, this.#base);
    const [, type = ''] = /^(\w+)\/(?!\.+$)[A-Za-z0-9.-]{1,64}$/.exec(path) ?? [];
    if (!isResourceType(type) || this.#asked.has(path)) return false;
    this.#asked.add(path);
    try {
      this.resources.push(await this.#connection.read(type, path));
      return true;
    } catch (error) {
      if (hasStatus(error, missing)) return false;
      throw failure(`Reading ${path}`, error);
    }
  }

  async search(type: string, parameters: Record<string, string>): Promise<FhirResource[]> {
    const found: FhirResource[] = [];
    const visited = new Set<string>();
    let url = `${this.#base}/${type}?${new URLSearchParams(parameters)}`;
    for (;;) {
      visited.add(url);
      const page = await this.#connection.read<Bundle<FhirResource>>('Bundle', url).catch((error) => {
        // Only the first page's status can say that a search is not supported.
        if (visited.size === 1 || !(error instanceof ClientError)) throw error;
        throw new ClientError(`Page ${visited.size}: ${error.message}`, undefined, error.issues);
      });
      if (![page.entry ?? [], page.link ?? []].every(Array.isArray)) throw new ClientError('Its answer is malformed.');
      const resources = (page.entry ?? []).flatMap((each) => each?.resource ?? []);
      const issues = resources.flatMap(issuesOf);
      if (issues.some((issue) => isError(issue) || issue.code === 'incomplete' || issue.code === 'too-costly'))
        throw new ClientError('The server says that its answer is not whole.', undefined, issues);
      for (const { details, diagnostics, code } of issues.filter(({ severity }) => severity === 'warning'))
        this.notes.push(leftOut(type, 'unsupported', `The server warns: ${details?.text ?? diagnostics ?? code}`));
      const entry = resources
        .filter(({ resourceType }) => resourceType !== 'OperationOutcome')
        .map((resource) => ({ resource }));
      for (const { resource } of entry) found.push(resource);
      // Behind a proxy, `fullUrl` may have another base than the one that was asked, so it is not kept.
      this.resources.push({ resourceType: 'Bundle', type: 'collection', meta: page.meta, entry } as Bundle);

      const next = page.link?.find(({ relation }) => relation === 'next')?.url;
      if (next === undefined) return found;
      url = URL.canParse(next, url) ? new URL(next, url).href : next;
      // The connection keeps to one origin, but several clinics' servers may share that.
      if (!`${url.split('?')[0]}/`.startsWith(`${this.#base}/`))
        throw new ClientError(`Its next page is outside ${this.#base}, and is not fetched.`);
      if (visited.has(url) || visited.size === MAX_PAGES) throw new ClientError('Its pages do not end.');
    }
  }

  /** Whether the server supports the type. `isDeclared` is true if it has said that it does. */
  async searchFor(patient: string, type: string, isDeclared: boolean): Promise<boolean> {
    try {
      await this.search(type, { patient }).catch(async (error) => {
        if (type !== 'Observation' || !hasStatus(error, [400, 403, 422])) throw error;
        for (const category of CATEGORIES) await this.search(type, { patient, category });
        this.notes.push(
          leftOut(
            type,
            'unsupported',
            `The server needs a category, so only these were read: ${CATEGORIES.join(', ')}.`,
          ),
        );
      });
      return true;
    } catch (error) {
      const saysSo =
        hasStatus(error, isDeclared ? [404, 501] : [400]) && error.issues.some(({ code }) => code === 'not-supported');
      if (saysSo || (!isDeclared && hasStatus(error, [404, 405, 501]))) return false;
      throw failure(`The search for ${type}`, error);
    }
  }

  /** Reads the Patient, and gives their id. */
  async findPatient(name: string): Promise<string> {
    if (!name.includes('|')) {
      const reference = relativeReference(name.includes('/') ? name : `Patient/${name}`, this.#base);
      if (reference.startsWith('Patient/') && (await this.read(reference))) return reference.slice('Patient/'.length);
      throw new ClientError(`"${name}" is not the id of a Patient on ${this.#base}.`);
    }
    const found = await this.search('Patient', { identifier: name }).catch((error) => {
      throw failure('The search for Patient', error);
    });
    const [patient, ...others] = found.filter(({ resourceType }) => resourceType === 'Patient');
    if (patient?.id && others.length === 0) return patient.id;
    throw new ClientError(`The server has ${patient ? 'more than one' : 'no'} Patient with that identifier.`);
  }
}

/** Searches for each type that a section can list, then fetches only what the summary turns out to refer to. */
export async function composeFrom(
  connection: Connection,
  options: ComposeOptions & { patient: string },
): Promise<Composed> {
  const base = new URL(connection.baseUrl).href.replace(/\/+$/, '');
  const reader = new AuCoreReader(connection, base);
  const declared = await reader.searchableTypes();
  const id = await reader.findPatient(options.patient);
  const unsupported: string[] = [];
  for (const type of ENTRY_TYPES) {
    if (options.exclude?.includes(type))
      reader.notes.push(leftOut(type, 'excluded', 'It was excluded, and so not searched for.'));
    else if (declared?.includes(type) === false || !(await reader.searchFor(id, type, declared !== undefined)))
      unsupported.push(type);
  }
  for (const name of [options.author, options.custodian]) if (name) await reader.read(name);
  for (const name of options.exclude ?? []) await reader.read(name, NOT_TO_BE_HAD);

  for (let depth = 0; ; depth++) {
    const composed = compose(reader.resources, { ...options, base, unsupported });
    let hasMore = false;
    for (const { reference } of depth < MAX_DEPTH ? composed.notes : []) {
      if (reference && (await reader.read(reference, NOT_TO_BE_HAD))) hasMore = true;
    }
    if (!hasMore) return { ...composed, notes: [...reader.notes, ...composed.notes] };
  }
}
