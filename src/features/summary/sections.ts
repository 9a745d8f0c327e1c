import type { CodeableConcept, CompositionSection, Reference } from 'fhir/r4';
import { LOINC } from '../../fhir/systems.ts';
import { codingsOf, type Resolve } from './fold.ts';
import { attributed, attribution, narrativeOf, paragraph } from './narrative.ts';
import type { Source } from './source.ts';

/** AU PS's sections by LOINC code, in the order that they are given. Any others follow. */
const SECTIONS =
  '48765-2 104605-1 10160-0 11450-4 11369-6 30954-2 47519-4 46264-8 8716-3 11348-0 10162-6 29762-2 47420-5 18776-5 42348-3 81338-6'.split(
    ' ',
  );
const SOCIAL_HISTORY = '29762-2';

/** Social history may list one of each of these. Where sources disagree, the others go in a section of their own. */
const ONLY_ONE = [
  { observation: '72166-2', section: '11366-2', title: 'Smoking status in other summaries' },
  { observation: '74013-4', section: '11330-8', title: 'Alcohol use in other summaries' },
];

/** "No known allergy", and the like for medicines, problems, immunisations, procedures and devices. A narrower denial is an ordinary entry. */
const NONE_KNOWN =
  /^(716186003|160244002|787481004|1234391000168107|160245001|1234401000168109|787482006|787480003|787483001|no-known-(allergies|medications|problems|immunizations|procedures|devices))$/;

const UNAVAILABLE: CodeableConcept = {
  coding: [{ system: 'http://terminology.hl7.org/CodeSystem/list-empty-reason', code: 'unavailable' }],
};

/** One source's part of a combined section. */
interface Part {
  source: Source;
  section: CompositionSection;
}

function keyOf({ code: { coding = [], text } = {}, title }: CompositionSection): string {
  const known = coding.find(({ system, code = '' }) => system === LOINC && SECTIONS.includes(code));
  return known?.code ?? (coding[0] ? `${coding[0].system}|${coding[0].code}` : `|${text ?? title}`);
}

function distinct(references: Reference[]): Reference[] {
  const seen = new Set<unknown>();
  return references.filter((each) => !seen.has(each.reference ?? each) && seen.add(each.reference ?? each));
}

function emptyReasonOf(parts: Part[]): CodeableConcept {
  const reasons = parts.flatMap(({ section }) => section.emptyReason ?? []);
  const [first] = reasons;
  return first && reasons.every((reason) => reason.coding?.[0]?.code === first.coding?.[0]?.code) ? first : UNAVAILABLE;
}

function combinedSection(parts: [Part, ...Part[]], resolve: Resolve, dropped: Set<string>): CompositionSection {
  function isDenial({ reference }: Reference): boolean {
    const resource = resolve(reference);
    return resource !== undefined && codingsOf(resource, resolve).some(({ code = '' }) => NONE_KNOWN.test(code));
  }
  const listed = distinct(parts.flatMap(({ section }) => section.entry ?? []));
  const findings = listed.filter((entry) => !isDenial(entry));
  const entry = findings.length > 0 ? findings : listed;
  if (findings.length > 0) for (const { reference = '' } of listed.filter(isDenial)) dropped.add(reference);

  const deniers = parts.filter(
    ({ section }) =>
      findings.length > 0 &&
      (section.entry?.some(isDenial) || section.emptyReason?.coding?.some(({ code }) => code === 'nilknown')),
  );
  const extension = parts.flatMap(({ section }) => section.extension ?? []);
  return {
    ...(extension.length > 0 && { extension }),
    title: parts[0].section.title,
    code: parts[0].section.code,
    text: narrativeOf([
      ...deniers.map(({ source }) =>
        paragraph(
          `${attribution(source, resolve)} recorded "none known". That is left out of the entries, because something is recorded.`,
        ),
      ),
      ...parts.map(({ source, section }) => attributed(source, section.text, resolve)),
    ]),
    ...(entry.length > 0 ? { entry } : { emptyReason: emptyReasonOf(parts) }),
  };
}

function moveExtraObservations(sections: Map<string, CompositionSection>, resolve: Resolve): void {
  const social = sections.get(SOCIAL_HISTORY);
  for (const { observation, section, title } of ONLY_ONE) {
    const [, ...extra] = (social?.entry ?? []).filter(({ reference }) => {
      const resource = resolve(reference);
      return resource && codingsOf(resource, resolve).some(({ code }) => code === observation);
    });
    if (!social || extra.length === 0) continue;
    social.entry = social.entry?.filter((entry) => !extra.includes(entry));
    const text = narrativeOf([
      paragraph(
        "Social history has room for one such entry, which is the latest summary's. Its narrative covers these too.",
      ),
    ]);
    sections.set(title, { title, code: { coding: [{ system: LOINC, code: section }] }, text, entry: extra });
  }
}

/** The union of the sources' sections, and the `fullUrl` of each "none known" that was dropped from one. */
export function combinedSections(
  sources: Source[],
  resolve: Resolve,
): { sections: CompositionSection[]; dropped: Set<string> } {
  const partsByKey = new Map<string, Part[]>(SECTIONS.map((code) => [code, []]));
  for (const source of sources) {
    for (const section of source.composition.section ?? []) {
      const key = keyOf(section);
      partsByKey
        .set(key, partsByKey.get(key) ?? [])
        .get(key)
        ?.push({ source, section });
    }
  }
  const dropped = new Set<string>();
  const sections = new Map<string, CompositionSection>();
  for (const [key, [first, ...others]] of partsByKey)
    if (first) sections.set(key, combinedSection([first, ...others], resolve, dropped));
  moveExtraObservations(sections, resolve);
  return { sections: [...sections.values()], dropped };
}
