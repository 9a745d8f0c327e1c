import { isObject, type JsonObject, type Node, stringsAt } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { show } from '../wording.ts';

interface Topic {
  noun: string;
  types: string[];
  /** Narrative that says there is none. Its first group, if it matches, limits that to one kind. */
  saysNone: RegExp;
}

const KNOWN = '(?:(?:known|current|regular|active|reported|recorded|documented) ){0,3}';
/** A cell that says only "None" under a heading is not enough: it may be about a reaction or a note. */
const BARE = '^(?:(?:allergies|medications?|medicines?)\\W*)?(?:none|nil)(?: known)?\\W*$';

/** By the LOINC code of the section. */
const TOPICS = new Map<unknown, Topic>([
  [
    '48765-2',
    {
      noun: 'allergy',
      types: ['AllergyIntolerance'],
      saysNone: new RegExp(
        `\\b(?:no|nil|denies(?: any)?) ${KNOWN}(?:(drug|medication|medicine|food) )?allerg|\\bnk(d)?a\\b|\\b(?:none|nil) known|${BARE}`,
      ),
    },
  ],
  [
    '10160-0',
    {
      noun: 'medicine',
      types: ['MedicationStatement', 'MedicationRequest'],
      saysNone: new RegExp(
        `\\b(?:no|nil|not (?:currently )?(?:taking|on) any) ${KNOWN}(?:medications?|medicines?|meds)\\b(?! (?:change|info|allerg))|\\b(?:none|nil) known|${BARE}`,
      ),
    },
  ],
]);

/** SNOMED CT's and IPS's codes for "no known allergy" and "no known medicines". */
const NONE_KNOWN = new Set([
  '716186003',
  '160244002',
  '787481004',
  '1234391000168107',
  'no-known-allergies',
  'no-known-medications',
]);
/** Codes that deny one kind of allergy, or that say there is no information. They name no allergy or medicine either. */
const OTHER_ABSENCE = /^(409137002|428197003|428607008|429625007|716184000|1003774007|no-known-.*|no-.*-info)$/;
const NOT_CURRENT = new Set([
  'inactive',
  'resolved',
  'refuted',
  'entered-in-error',
  'completed',
  'stopped',
  'cancelled',
  'not-taken',
]);
/** A quick test that spares most narratives a closer reading. */
const NEGATIVE = /\b(?:n(?:o|il|one|ot|kd?a)|denies)\b/i;
/** Any wording that could mean "none": a negative with the topic soon after it or just before it, or one by itself. */
const MAY_SAY_NONE =
  /\b(no|nil|none|not|never|denies|without|\w+n't)\b[^.;]{0,40}(allerg|intoleran|adverse|medic|meds|drug|known|record|report|info)|(allerg|intoleran|medic|reaction)\w*\W+(no|nil|none|denied|negative)\b|\bnkd?a\b|^(none|nil|no|nothing|n\/a)\b/;

/** What one entry of a section says. */
interface Statement {
  resource: JsonObject;
  codes: string[];
  names: string[];
}

/** Warns when a section's narrative and its coded entries disagree about whether any allergy or medicine is known. */
export function checkNoneKnown(result: ValidationResult): void {
  const { node, resource, isInEnglish } = result.resourceContext;
  if (!isInEnglish) return;
  listOf(resource.section).forEach((section, index) => {
    const topic =
      isObject(section) &&
      codesOf(section.code)
        .map((code) => TOPICS.get(code))
        .find(Boolean);
    if (topic) checkSection(result, node.at('section', index), section, topic);
  });
}

function checkSection(result: ValidationResult, node: Node, section: JsonObject, topic: Topic): void {
  const div = isObject(section.text) ? section.text.div : undefined;
  if (typeof div !== 'string') return;
  const warn = (text: string): void =>
    result.warn(node.at('text').at('div'), 'business-rule', 'narrative-disagrees', text);
  const entries = listOf(section.entry);

  if (NEGATIVE.test(div)) {
    const words = wordsOf(div);
    const none = topic.saysNone.exec(words);
    const unmentioned =
      none &&
      statementsOf(result, entries, topic).find(
        (each) =>
          isCurrent(each) &&
          !isAbsence(each) &&
          isOfKind(each, none[1] ?? none[2]) &&
          !each.names.some((name) => words.includes(name.toLowerCase())),
      );
    if (unmentioned) {
      const name = unmentioned.names[0] ?? unmentioned.codes[0];
      warn(
        `The narrative says that no ${topic.noun} is known, but the section has an entry${name ? ` for ${show(name)}` : ''}.`,
      );
    }
  }
  const isNone = (entry: unknown): boolean =>
    statementsOf(result, [entry], topic).some(
      (each) => isCurrent(each) && each.codes.some((code) => NONE_KNOWN.has(code)),
    );
  if (entries.length > 0 ? !entries.every(isNone) : !codesOf(section.emptyReason).includes('nilknown')) return;
  const words = wordsOf(div);
  if (words === '' || words === String(section.title).toLowerCase() || MAY_SAY_NONE.test(words)) return;
  warn(`The section is coded to say that no ${topic.noun} is known, but its narrative does not say so.`);
}

function statementsOf({ resourceContext }: ValidationResult, entries: unknown[], { types }: Topic): Statement[] {
  return entries.flatMap((entry) => {
    const target = isObject(entry) && typeof entry.reference === 'string' && resourceContext.resolve(entry.reference);
    if (!target || !types.includes(target.node.type)) return [];
    const { resource } = target;
    const link = resource.medicationReference;
    const medication =
      isObject(link) && typeof link.reference === 'string' ? target.resolve(link.reference) : undefined;
    const concept = resource.code ?? resource.medicationCodeableConcept ?? medication?.resource.code ?? link;
    const names = isObject(concept) ? [...stringsAt(concept, (key) => key === 'text' || key === 'display')] : [];
    const codes = codesOf(concept);
    return names.length > 0 || codes.length > 0 ? [{ resource, codes, names }] : [];
  });
}

function isCurrent({ resource: { status, clinicalStatus, verificationStatus } }: Statement): boolean {
  return ![String(status), ...codesOf(clinicalStatus), ...codesOf(verificationStatus)].some((code) =>
    NOT_CURRENT.has(code),
  );
}

function isAbsence({ codes, names }: Statement): boolean {
  return (
    codes.some((code) => NONE_KNOWN.has(code) || OTHER_ABSENCE.test(code)) ||
    names.some((name) => /^(no|nil|none|nkd?a|unknown)\b/i.test(name))
  );
}

/** "No known drug allergies" does not deny an allergy that is recorded as being to a food. */
function isOfKind({ resource: { category } }: Statement, kind: string | undefined): boolean {
  return !kind || !Array.isArray(category) || category.includes(kind === 'food' ? 'food' : 'medication');
}

function wordsOf(div: string): string {
  return div
    .replace(/<[^<>]*>|&#\w+;/g, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .toLowerCase();
}

function codesOf(concept: unknown): string[] {
  return listOf(isObject(concept) && concept.coding).flatMap((coding) =>
    isObject(coding) && typeof coding.code === 'string' ? coding.code : [],
  );
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
