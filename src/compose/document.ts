// The Composition and its Bundle.
import type { Bundle, BundleEntry, Composition, CompositionSection, FhirResource, Reference } from 'fhir/r4';
import { instantOf } from '../fhir/dates.ts';
import { cloneJson } from '../fhir/json.ts';
import { labelsOf } from '../fhir/labels.ts';
import { softwareDevice } from '../fhir/software.ts';
import { LOINC, URI_SYSTEM } from '../fhir/systems.ts';
import { entryLine, entryOf, entryText, readEntry } from '../reading/entry.ts';
import { readNarrative, statedLines } from '../reading/narrative.ts';
import { UNAVAILABLE } from '../reading/none-known.ts';
import { Located } from '../reading/resolver.ts';
import { REQUIRED, STORY, sectionCode, TITLES } from '../reading/sections.ts';
import { counted, dayText } from '../reading/words.ts';
import { element, narrativeOf, warning } from '../reading/xhtml.ts';
import { AU_PS_BUNDLE } from '../validator/validation/summary.ts';
import type { Context, Entries } from './entries.ts';
import { PLACEMENTS } from './sections.ts';
import { type Candidate, isEnteredInError } from './select.ts';
import { compare, grouped, type Source } from './sources.ts';

export interface Heading {
  id: string;
  time: number;
  title: string;
  author?: Source;
  custodian?: Source;
  /** The types that the source of the records does not have. */
  unsupported: string[];
}

const INTRODUCTION =
  "This is a draft, which software put together from the patient's records. No clinician has reviewed it.";
const NOTHING_AVAILABLE = 'No information is available.';

class Writer {
  readonly #context: Context;
  readonly #entries: Entries;
  readonly #heading: Heading;
  readonly #document: Located<unknown>;

  constructor(context: Context, entries: Entries, heading: Heading, bundled: BundleEntry<FhirResource>[]) {
    this.#context = context;
    this.#entries = entries;
    this.#heading = heading;
    const byUrl = new Map(bundled.map((entry) => [entry.fullUrl, entry]));
    const subject = { reference: context.urlOf(context.subject.patient) };
    this.#document = new Located({ subject }, { resolve: (reference) => byUrl.get(reference) });
  }

  /** A result that is read under its panel or report is not listed again. */
  #outermost(listed: Source[]): Source[] {
    const membersOf = (source: Source): Source[] => {
      const { hasMember, result } = source.resource as { hasMember?: Reference[]; result?: Reference[] };
      return (hasMember ?? result ?? [])
        .map((link) => this.#entries.follow(link, source))
        .filter((each) => typeof each !== 'string');
    };
    const members = new Set(listed.flatMap(membersOf));
    // Members of one another, with no panel above them, would otherwise not be listed at all.
    const shown = new Set(listed.filter((each) => !members.has(each)).flatMap(membersOf));
    for (const member of shown) for (const inner of membersOf(member)) shown.add(inner);
    return listed.filter((each) => !shown.has(each));
  }

  /** What a reader must know, so as not to take the list for the whole. */
  #warnings(code: string, candidates: Candidate[]): string[] {
    const { faults } = this.#context;
    const invalid = candidates.filter(({ source, omission }) => !omission && faults.has(source)).length;
    const doubtful = candidates.filter(({ omission }) => omission?.reason === 'unknown-patient').length;
    const excluded = candidates.filter(({ omission }) => omission?.reason === 'excluded').length;
    const entries = (count: number): string => `INCOMPLETE: ${counted(count, 'entry was', 'entries were')} left out`;
    const forbidden = candidates.filter(({ omission }) => omission?.reason === 'do-not-perform');
    return [
      ...forbidden.map(({ source }) => entryLine(readEntry(...this.#entries.quote(source), this.#heading.time))),
      invalid > 0 && `${entries(invalid)}, as not valid.`,
      excluded > 0 && REQUIRED.includes(code) && `${entries(excluded)}, on purpose.`,
      doubtful > 0 && `${entries(doubtful)}, as not shown to be about this patient.`,
      ...this.#heading.unsupported
        .filter(
          (type) => REQUIRED.includes(code) && PLACEMENTS.some((row) => row.type === type && row.section === code),
        )
        .map((type) => `The source of these records does not supply ${type} resources.`),
    ].filter((text) => text !== false);
  }

  /** A patient's story has no resource of its own, so it is taken from the latest document that tells it. */
  #story(): string[] {
    const { sources, subject, isExcluded } = this.#context;
    const [latest] = sources.all
      .filter((each) => each.resource.resourceType === 'Composition' && !each.misshapen && !isExcluded(each))
      .filter((each) => subject.ownerOf(each) === 'patient' && !isEnteredInError(each))
      .flatMap((source) => {
        const { section, date = '' } = source.resource as Composition;
        const div = section?.find((each) => sectionCode(each) === STORY && !each.emptyReason)?.text?.div;
        return div ? [{ source, date, div }] : [];
      })
      .sort((one, other) => compare(other.date, one.date));
    if (!latest) return [];
    this.#entries.quoted.add(latest.source);
    const lines = [
      `From a document of ${dayText(latest.date) || 'an unknown date'}:`,
      ...statedLines(readNarrative(latest.div)),
    ];
    return lines.map((line) => element('p', line));
  }

  section(code: string, title: string, candidates: Candidate[]): CompositionSection[] {
    const listed = candidates.filter(({ source, omission }) => !omission && this.#entries.resources.has(source));
    const entry = this.#outermost(listed.map(({ source }) => source)).map((source) => ({
      reference: this.#context.urlOf(source),
    }));
    const added = [...this.#warnings(code, candidates).map(warning), ...(code === STORY ? this.#story() : [])];
    if (entry.length === 0 && added.length === 0 && !REQUIRED.includes(code)) return [];
    const isEmpty = entry.length === 0 && code !== STORY;
    const rows = entry.map((link) => element('li', entryText(entryOf(this.#document, link, this.#heading.time))));
    const list = rows.length > 0 ? ['<ul>', ...rows, '</ul>'] : [];
    return [
      {
        title,
        code: { coding: [{ system: LOINC, code }] },
        text: narrativeOf(
          isEmpty && added.length === 0 ? [element('p', NOTHING_AVAILABLE)] : [...added, ...list],
          added.length > 0 ? 'additional' : 'generated',
        ),
        ...(entry.length > 0 && { entry }),
        ...(isEmpty && { emptyReason: cloneJson(UNAVAILABLE) }),
      },
    ];
  }
}

/** The Composition is the first entry, and the entries' resources follow in their own order. */
export function documentOf(
  candidates: Candidate[],
  entries: Entries,
  context: Context,
  heading: Heading,
): Bundle<FhirResource> {
  const { urlOf, subject } = context;
  const { id, time, title, author, custodian } = heading;
  const entryFor = (source: Source | string, resource: FhirResource): BundleEntry<FhirResource> => {
    const fullUrl = urlOf(source);
    const { resourceType, id = fullUrl.slice('urn:uuid:'.length) } = resource;
    return { fullUrl, resource: Object.assign({ resourceType, id }, resource) };
  };
  const bundled = [...entries.resources].map(([source, resource]) => entryFor(source, resource));
  const writer = new Writer(context, entries, heading, bundled);
  const bySection = grouped(candidates, ({ section }) => [section]);
  const section = [...TITLES].flatMap(([code, name]) => writer.section(code, name, bySection.get(code) ?? []));
  const [confidentiality, labels] = labelsOf([...entries.quoted, ...subject.records]);
  const security = labels
    .map(({ system, code }) => ({ system, code }))
    .sort((a, b) => compare(`${a.system}|${a.code}`, `${b.system}|${b.code}`));
  const composition: Composition = {
    resourceType: 'Composition',
    text: narrativeOf([element('p', INTRODUCTION)]),
    status: 'preliminary',
    type: { coding: [{ system: LOINC, code: '60591-5' }] },
    subject: { reference: urlOf(subject.patient) },
    date: instantOf(time),
    author: [{ reference: urlOf(author ?? 'software') }],
    title,
    confidentiality,
    ...(custodian && { custodian: { reference: urlOf(custodian) } }),
    section,
  };
  return {
    resourceType: 'Bundle',
    meta: { profile: [AU_PS_BUNDLE], security },
    identifier: { system: URI_SYSTEM, value: `urn:uuid:${id}` },
    type: 'document',
    timestamp: instantOf(time),
    entry: [
      entryFor('composition', composition),
      ...bundled,
      ...(author ? [] : [entryFor('software', softwareDevice())]),
    ],
  };
}
