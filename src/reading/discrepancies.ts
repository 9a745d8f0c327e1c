import { type Entry, entryText } from './entry.ts';
import { type Block, statedLines } from './narrative.ts';
import { ALERTS, ALLERGIES, MEDICINES, OVERVIEW } from './sections.ts';
import { listed } from './words.ts';

const DENIAL = /\b(no|nil|none) (known|current)\b|\bNK(D?A)\b/i;

/** The words that a narrative can use to say no more than "none known". */
const DENIAL_WORDS = new Set(
  `nil none not known nka nkda current currently active regular allergy allergies allergic intolerance intolerances
  adverse reaction reactions drug drugs medicine medicines medication medications problem problems condition conditions
  disability disabilities health medical history patient the has have had are and any for there this takes taking
  recorded reported confirmed unconfirmed situation status jan feb mar apr may jun jul aug sep sept oct nov dec january
  february march april june july august september october november december`.split(/\s+/),
);

/** Words that two different medicines or allergies commonly share. */
const GENERAL_WORDS =
  /^(tab|tablets?|cap|capsules?|oral|injection|solution|product|containing|substance|mcg|microgram)$/;

/** The words of a text that could name a substance or a problem, without the s of a plural. */
function stems(text: string): string[] {
  const words = text.toLowerCase().match(/\p{L}{3,}/gu) ?? [];
  return words
    .filter((word) => !DENIAL_WORDS.has(word) && !GENERAL_WORDS.test(word))
    .map((word) => word.replace(/s$/, ''));
}

/** The words that a narrative can use to say why it has nothing. */
const NO_INFORMATION =
  /\b(information|info|data|records?|entries|(un)?available|unknown|asked|about|regarding|was|were|been|time|provided|documented|found|denies|consumer|individual|person|their|use|administration|section|immuni[sz]ations?|results?|procedures?|devices?|alerts?|advance|directives?)\b/gi;

const NEGATION = /\b(no|not|nil|none|never|denies|NKD?A)\b|n['\u2019]t\b/i;

/** Whether some clause says that the patient has something, however general its words: "has a drug allergy". */
function affirms(narrative: string): boolean {
  const clauses = narrative.split(/[.,;]|\bbut\b/i);
  return clauses.some((clause) => /\b(has|have|had|takes|taking|allergic)\b/i.test(clause) && !NEGATION.test(clause));
}

/** Whether a narrative says more than that none is known, or that there is no information. */
export function statesSomething(narrative: string): boolean {
  const isNegative = NEGATION.test(narrative) || /\b(unknown|unavailable|n\/a)\b/i.test(narrative);
  if (!isNegative && /\p{L}/u.test(narrative)) return true;
  return affirms(narrative) || stems(narrative.replace(NO_INFORMATION, ' ')).length > 0;
}

/** The words with which a narrative lays out its entries. */
const LAYOUT =
  /\b(name|summary|list|instructions?|directions?|clinical|indications?|dos(e|age)|date|onset|since|severity|criticality|take|with|also|from|causes?)\b/gi;

/** The sentences and rows of a narrative that have a word which none of its entries has. */
export function passagesBeyond(narrative: Block, entries: Entry[]): string[] {
  const coded = new Set(entries.flatMap((entry) => stems(entryText(entry))));
  return statedLines(narrative)
    .flatMap((line) => line.split(/(?<=\p{L}{4}\.) (?=\p{Lu})/u))
    .filter((passage) =>
      stems(passage.replace(LAYOUT, ' ').replace(NO_INFORMATION, ' ')).some((stem) => !coded.has(stem)),
    );
}

function nameStems({ name, concept }: Entry): string[] {
  const displays = (concept?.coding ?? []).flatMap(({ display }) => display ?? []);
  // An entry that has nothing but a code has no name that a narrative could use.
  return concept && !concept.text && displays.length === 0 ? [] : stems([name, ...displays].join(' '));
}

interface SectionContent {
  code: string | undefined;
  entries: Entry[];
  /** The section's empty reason is `nilknown`. */
  isNilKnown: boolean;
  narrative: string;
}

/**
 * How a key section's narrative and coded entries seem to differ. It compares words and knows no medicine, so it can
 * warn but can never show that the two agree.
 */
export function discrepancyOf({ code = '', entries, isNilKnown, narrative }: SectionContent): string | undefined {
  if (![...OVERVIEW, ALERTS].includes(code)) return undefined;
  const current = entries.filter(({ isCurrent, resource }) => isCurrent && resource);
  const recorded = current.filter(({ isNoneKnown }) => !isNoneKnown);
  const written = new Set(stems(narrative));

  if (recorded.length === 0) {
    if (!isNilKnown && current.length === 0) return undefined;
    const coded = new Set(entries.flatMap(nameStems));
    const saysMore = affirms(narrative) || [...written].some((stem) => !coded.has(stem));
    return saysMore ? 'The coded data says that none is known, but the narrative says something more.' : undefined;
  }

  const missing = recorded.filter((entry) => {
    const names = nameStems(entry);
    return names.length > 0 && !names.some((stem) => written.has(stem));
  });
  const names = listed(missing, ({ name }) => name);
  if (missing.length > 0 && DENIAL.test(narrative))
    return `The narrative says that none is known, but the coded entries record ${names}.`;
  // A problem has too many names, such as COPD, for its absence from the narrative to mean anything.
  if (missing.length > 0 && [ALLERGIES, MEDICINES].includes(code))
    return `The coded entries record ${names}, which the narrative does not state under that name.`;
  if (recorded.length < current.length) return 'One coded entry says that none is known, and another records one.';
  return undefined;
}
