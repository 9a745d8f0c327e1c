// The combined summary: a union of several clinics' summaries, which makes no clinical judgement.
//
// What it knows of its sources is in tags. `combinedFactsOf` in fhir/combined-facts.ts reads them all back.
// Below, C stands for `urn:mhd-gateway:combined`.
//
// In `Composition.meta.tag`:
//   C | summary               This is a combined summary.
//   C | identity-review       A steward has yet to settle who the patient is.
//   C:not-latest | 2          So many current summaries are left out, because the same system has a later one.
//   C:over-limit | 0          So many are left out by the limit on sources.
//   C:newer | 1               So many current documents are newer than every source, and cannot be combined.
//   C:retracted | publisher   This clinic retracted a replacement, and has no current summary. The display names it.
//
// Each source has a Provenance, the latest first, whose assembler is the Composition's author. In its `meta.tag`:
//   C | written-by-patient, written-by-carer, published-by-patient, published-by-carer, preliminary, reports-death
//   C:section | id            It has a part in the section with this `id`. The display is the title that it gave.
//   C:none-known | id         There it says that none is known, by an entry or by `nilknown`.
//   C:contradicted | id       That is contradicted, by an entry or by another source's narrative.
//   C:narrative-only | id     There it has no entries, and its narrative is the content.
//   C:withheld | id           There it withheld what it knows.
//   C:qualified | id          Its section or Composition has a modifier extension, or its section has another focus.
//
// In a section's narrative, source n's own words are in the element whose id is `{section's id}-source-{n}`. The rest
// of that narrative only repeats the entries and the tags. The Patient has a death if any source reports one.

import type { Bundle, Composition, FhirResource, Patient, Provenance, ProvenanceAgent, Reference } from 'fhir/r4';
import { compositionTags, type Gaps, type PartFacts, provenanceTags } from '../../fhir/combined-facts.ts';
import { instantOf } from '../../fhir/dates.ts';
import { labelsOf, takeLabels } from '../../fhir/labels.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { type Format, parseResource, serialiseToBytes } from '../../fhir/parse.ts';
import { forEachReference } from '../../fhir/references.ts';
import { softwareDevice } from '../../fhir/software.ts';
import { LOINC, URI_SYSTEM } from '../../fhir/systems.ts';
import type { Job } from '../../jobs/job.ts';
import { Located } from '../../reading/resolver.ts';
import type { Resolve } from '../../reading/subject.ts';
import { limitsForStored } from '../../settings/limits.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../validator/validation/summary.ts';
import { fold } from './fold.ts';
import { Narrator } from './narrative.ts';
import { combinedSections } from './sections.ts';
import { type Entry, type Source, type SourceInfo, takeApart } from './source.ts';

const DECEASED = /^_?deceased/;

function newEntry(resource: FhirResource, id: string = crypto.randomUUID()): Entry {
  return { fullUrl: `urn:uuid:${id}`, resource: Object.assign(resource, { id }) };
}

/** The latest source's Patient, with every source's labels and any source's report of a death. */
function patientOf(sources: Source[]): Patient {
  const patient = { ...(sources[0] as Source).patient };
  for (const source of sources) takeLabels(patient, source.patient);
  const reports = sources.filter(({ marks }) => marks.includes('reports-death'));
  const report = reports.find((source) => source.patient.deceasedDateTime) ?? reports[0];
  if (!report || report === sources[0]) return patient;
  // The latest source's narrative of the patient does not tell of this death.
  const kept = Object.entries(patient).filter(([name]) => !DECEASED.test(name) && name !== 'text');
  const death = Object.entries(report.patient).filter(([name]) => DECEASED.test(name));
  return Object.fromEntries([...kept, ...death]) as Patient;
}

function agent(code: string, who: Reference): ProvenanceAgent {
  return {
    type: { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/provenance-participant-type', code }] },
    who,
  };
}

function provenanceOf(
  source: Source,
  parts: PartFacts[],
  targets: string[],
  assembler: Reference,
  recorded: string,
  display: string,
): Provenance {
  const { author, custodian, date } = source.composition;
  return {
    resourceType: 'Provenance',
    meta: { tag: provenanceTags(source.marks, parts) },
    target: [...new Set(targets)].map((reference) => ({ reference })),
    occurredDateTime: date,
    recorded,
    agent: [
      ...author.map((who) => agent('author', who)),
      ...(custodian ? [agent('custodian', custodian)] : []),
      agent('assembler', assembler),
    ],
    entity: [
      {
        role: 'source',
        what: { reference: source.url, identifier: source.identifier, display },
      },
    ],
  };
}

/** Combines summaries of one patient, the latest first. */
export function combine(summaries: { bundle: Bundle; info: SourceInfo }[], gaps: Gaps, time: number): Bundle {
  const patientId = crypto.randomUUID();
  const patientUrl = `urn:uuid:${patientId}`;
  const sources = summaries.map(({ bundle, info }, index) => takeApart(bundle, info, patientUrl, index + 1));
  const patient = newEntry(patientOf(sources), patientId);
  const byUrl = new Map([patient, ...sources.flatMap(({ entries }) => entries)].map((entry) => [entry.fullUrl, entry]));
  const resolve: Resolve = (reference) => byUrl.get(reference)?.resource;

  const { entries, standsFor } = fold(sources, resolve);
  forEachReference(patient, (target) => {
    target.reference = standsFor.get(target.reference) ?? target.reference;
  });
  const narrator = new Narrator(
    sources,
    new Located({ subject: { reference: patientUrl } }, { resolve: (reference) => byUrl.get(reference) }),
    time,
  );
  const { sections, dropped, facts } = combinedSections(sources, resolve, narrator, time);
  // A "none known" that something else still refers to stays in the Bundle, though no longer in its section.
  forEachReference([entries, sections], ({ reference }) => dropped.delete(reference));

  const now = instantOf(time);
  const software = newEntry(softwareDevice());
  const author = { reference: software.fullUrl, display: 'mhd-gateway' };
  const provenances = sources.map((source) => {
    const targets = source.entries
      .map(({ fullUrl }) => standsFor.get(fullUrl) ?? fullUrl)
      .filter((url) => !dropped.has(url));
    const parts = facts.get(source) ?? [];
    return newEntry(provenanceOf(source, parts, [patientUrl, ...targets], author, now, narrator.attribution(source)));
  });
  const [confidentiality, security] = labelsOf(sources);
  const composition: Composition = {
    resourceType: 'Composition',
    meta: { tag: compositionTags(gaps) },
    text: narrator.introduction(gaps),
    status: 'final',
    type: { coding: [{ system: LOINC, code: '60591-5' }] },
    subject: { reference: patientUrl },
    date: now,
    author: [author],
    title: `Combined patient summary${gaps.overLimit > 0 ? ' (incomplete)' : ''}`,
    confidentiality,
    section: sections,
  };
  return {
    resourceType: 'Bundle',
    meta: { profile: [sources.every(({ isAuPs }) => isAuPs) ? AU_PS_BUNDLE : IPS_BUNDLE], security },
    identifier: { system: URI_SYSTEM, value: `urn:uuid:${crypto.randomUUID()}` },
    type: 'document',
    timestamp: now,
    entry: [
      newEntry(composition),
      patient,
      software,
      ...entries.filter(({ fullUrl }) => !dropped.has(fullUrl)),
      ...provenances,
    ],
  };
}

export interface CombineInput {
  /** The sources' published bytes, end to end. */
  bytes: Uint8Array<ArrayBuffer>;
  sources: (SourceInfo & { start: number; end: number })[];
  gaps: Gaps;
  format: Format;
}

export const combineSummaries: Job<CombineInput, Uint8Array<ArrayBuffer>> = {
  name: 'combineSummaries',
  run({ bytes, sources, gaps, format }, { settings }) {
    const limits = limitsForStored(settings);
    const summaries = sources.map(({ start, end, ...info }) => {
      const { resource } = parseResource(bytes.subarray(start, end), undefined, limits);
      if (resource) return { bundle: resource as Bundle, info };
      throw outcomeError(
        500,
        'exception',
        `The summary ${info.url} cannot be read here, so no combined summary is given.`,
      );
    });
    return serialiseToBytes(combine(summaries, gaps, Date.now()), format, limits);
  },
};
