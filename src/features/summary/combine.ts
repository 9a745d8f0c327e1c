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
//   C:retracted | publisher   This clinic retracted a replacement, and has no current summary. The display names it.
//
// Each source has a Provenance, the latest first, whose assembler is the Composition's author. In its `meta.tag`:
//   C | written-by-patient, written-by-carer, published-by-patient, published-by-carer, preliminary, reports-death
//   C:section | id            It has a part in the section with this `id`. The display is the title that it gave.
//   C:none-known | id         There it says that none is known, by an entry or by `nilknown`.
//   C:contradicted | id       That is contradicted, by an entry or by another source's narrative.
//   C:narrative-only | id     There it has no entries, and its narrative is the content.
//   C:withheld | id           There it withheld what it knows.
//
// In a section's narrative, source n's own words are in the element whose id is `{section's id}-source-{n}`. The rest
// of that narrative only repeats the entries and the tags. The Patient has a death if any source reports one.

import type {
  Bundle,
  Coding,
  Composition,
  Device,
  FhirResource,
  Provenance,
  ProvenanceAgent,
  Reference,
} from 'fhir/r4';
import { VERSION } from '../../common/version.ts';
import { instantOf } from '../../fhir/dates.ts';
import { outcomeError } from '../../fhir/outcome.ts';
import { type Format, parseResource, serialiseToBytes } from '../../fhir/parse.ts';
import { forEachReference } from '../../fhir/references.ts';
import { CONFIDENTIALITY, LOINC, URI_SYSTEM } from '../../fhir/systems.ts';
import type { Job } from '../../jobs/job.ts';
import { limitsForStored } from '../../settings/limits.ts';
import { AU_PS_BUNDLE, IPS_BUNDLE } from '../../validator/validation/summary.ts';
import { fold, type Resolve } from './fold.ts';
import { attribution, introduction } from './narrative.ts';
import { combinedSections } from './sections.ts';
import { type Entry, type Source, type SourceInfo, takeApart } from './source.ts';

/** From the least strict to the strictest. */
const CONFIDENTIALITIES = ['U', 'L', 'M', 'N', 'R', 'V'] as const;

function newEntry(resource: FhirResource, id: string = crypto.randomUUID()): Entry {
  return { fullUrl: `urn:uuid:${id}`, resource: Object.assign(resource, { id }) };
}

/** The strictest confidentiality, and then every other label that any source has. A source with none counts as normal. */
function labelsOf(sources: Source[]): [confidentiality: Composition['confidentiality'], security: Coding[]] {
  const isConfidentiality = ({ system }: Coding): boolean => system === CONFIDENTIALITY;
  const ranks = sources.flatMap(({ labels }) => {
    const own = labels
      .filter(isConfidentiality)
      .map(({ code }) => (CONFIDENTIALITIES as readonly string[]).indexOf(code ?? ''));
    return own.length > 0 ? own : CONFIDENTIALITIES.indexOf('N');
  });
  const code = CONFIDENTIALITIES[Math.max(...ranks)] ?? 'N';
  const others = sources
    .flatMap(({ labels }) => labels)
    .filter((label) => label.system && label.code && !isConfidentiality(label));
  return [
    code,
    [
      { system: CONFIDENTIALITY, code },
      ...new Map(others.map((label) => [`${label.system}|${label.code}`, label])).values(),
    ],
  ];
}

function agent(code: string, who: Reference): ProvenanceAgent {
  return {
    type: { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/provenance-participant-type', code }] },
    who,
  };
}

function provenanceOf(
  source: Source,
  targets: string[],
  assembler: Reference,
  recorded: string,
  resolve: Resolve,
): Provenance {
  const { author, custodian, date } = source.composition;
  return {
    resourceType: 'Provenance',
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
        what: { reference: source.url, identifier: source.identifier, display: attribution(source, resolve) },
      },
    ],
  };
}

/** Combines summaries of one patient, the latest first. `leftOut` is how many more there were, beyond the limit. */
export function combine(summaries: { bundle: Bundle; info: SourceInfo }[], leftOut: number, time: number): Bundle {
  const patientId = crypto.randomUUID();
  const patientUrl = `urn:uuid:${patientId}`;
  const sources = summaries.map(({ bundle, info }, index) => takeApart(bundle, info, patientUrl, index + 1));
  const patient = newEntry((sources[0] as Source).patient, patientId);
  const byUrl = new Map(sources.flatMap(({ entries }) => entries).map(({ fullUrl, resource }) => [fullUrl, resource]));
  const resolve: Resolve = (reference) => byUrl.get(reference ?? '');

  const { entries, standsFor } = fold(sources, resolve);
  forEachReference(patient, (target) => {
    target.reference = standsFor.get(target.reference) ?? target.reference;
  });
  const { sections, dropped } = combinedSections(sources, resolve);
  // A "none known" that something else still refers to stays in the Bundle, though no longer in its section.
  forEachReference([entries, sections], ({ reference }) => dropped.delete(reference));

  const now = instantOf(time);
  const device: Device = {
    resourceType: 'Device',
    deviceName: [{ name: 'mhd-gateway', type: 'model-name' }],
    version: [{ value: VERSION }],
  };
  const software = newEntry(device);
  const author = { reference: software.fullUrl, display: 'mhd-gateway' };
  const provenances = sources.map((source) => {
    const targets = source.entries
      .map(({ fullUrl }) => standsFor.get(fullUrl) ?? fullUrl)
      .filter((url) => !dropped.has(url));
    return newEntry(provenanceOf(source, [patientUrl, ...targets], author, now, resolve));
  });
  const [confidentiality, security] = labelsOf(sources);
  const composition: Composition = {
    resourceType: 'Composition',
    text: introduction(sources, leftOut, resolve),
    status: 'final',
    type: { coding: [{ system: LOINC, code: '60591-5' }] },
    subject: { reference: patientUrl },
    date: now,
    author: [author],
    title: `Combined patient summary${leftOut > 0 ? ' (incomplete)' : ''}`,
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
  leftOut: number;
  format: Format;
}

export const combineSummaries: Job<CombineInput, Uint8Array<ArrayBuffer>> = {
  name: 'combineSummaries',
  run({ bytes, sources, leftOut, format }, { settings }) {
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
    return serialiseToBytes(combine(summaries, leftOut, Date.now()), format, limits);
  },
};
