// One entry of a summary, in the words that a clinician reads. Everything that shows an entry uses these words.
import type { CodeableConcept, DomainResource, FhirResource, Reference } from 'fhir/r4';
import { type Badge, badge, type Fact, factsOf } from './facts.ts';
import { labelBadges, MODIFIED, otherSubject } from './marks.ts';
import { addedNarrative, readNarrative, statedText } from './narrative.ts';
import { isFindingCode, isNoneKnownCode } from './none-known.ts';
import { Located } from './resolver.ts';
import { isUntrue, standingOf } from './status.ts';
import { conceptOf, type Resolve } from './subject.ts';
import { Elements, extensionsText, isElement, labelOf } from './values.ts';
import { wordingOf } from './wordings.ts';
import { codeWithSystem, conceptText, counted, joined } from './words.ts';

export interface Entry {
  resource?: FhirResource;
  concept?: CodeableConcept;
  name: string;
  /** What is read straight after the name: a reaction, a dose or a result. */
  headline?: string;
  badges: Badge[];
  /** Every other element, under its name. */
  facts: Fact[];
  /** The results in a panel. */
  members: Entry[];
  /** When it happened, as FHIR writes it, for an event. Two results with one code are different entries if this differs. */
  occasion?: string;
  /** False once it is stopped, ended, resolved, refuted or the like. */
  isCurrent: boolean;
  /** Each status that is out of the ordinary, in lower case. These are among the badges too. */
  statuses: string[];
  /** It says that no allergy, medicine or problem at all is known. */
  isNoneKnown: boolean;
  /** It says that the patient has or had something: it is no denial, and is not refuted. */
  isFinding: boolean;
}

/** These say how a record is kept, or whose it is. The page names the patient once, and a badge names anybody else. */
const UNWORDED = ['resourceType', 'meta', 'text', 'language', 'contained', 'identifier', 'subject', 'patient'];

/** The facts that come first, each under the words that a clinician would use. */
const LEADING_FACTS = Object.entries({
  statusReason: 'Reason for status',
  reasonCode: 'For',
  reason: 'For',
  note: 'Note',
  onset: 'Onset',
  abatement: 'Ended',
  effective: 'Date',
  lastOccurrence: 'Last reaction',
  recordedDate: 'Recorded',
  dateAsserted: 'Recorded',
  authoredOn: 'Written',
  requester: 'Requested by',
  performer: 'By',
});

/** The element that dates each type of event. */
const OCCASIONS = new Map(
  Object.entries({
    Observation: 'effective',
    DiagnosticReport: 'effective',
    Immunization: 'occurrence',
    Procedure: 'performed',
  }),
);
const MAX_PANEL_DEPTH = 3;
const MAX_BARE_CODES = 4;

function occasionOf(resource: FhirResource): string | undefined {
  const name = OCCASIONS.get(resource.resourceType);
  if (!name) return undefined;
  const [, value] = Object.entries(resource).find(([key]) => key[0] !== '_' && isElement(key, name)) ?? [];
  const date = value?.start ?? value?.end ?? value;
  return typeof date === 'string' ? date : undefined;
}

function hasModifierExtension(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return 'modifierExtension' in value || Object.values(value).some(hasModifierExtension);
}

/** Every display, and the first few bare codes. Some systems give one allergy dozens. */
function codingsText({ coding = [] }: CodeableConcept, name: string): string {
  const more = coding.filter(({ display }) => !display).slice(MAX_BARE_CODES);
  const shown = coding.filter((each) => !more.includes(each));
  const texts = shown.map((each) => joined([each.display !== name && each.display, codeWithSystem(each)], ', '));
  return joined([...texts, more.length > 0 && counted(more.length, 'more code')], '; ');
}

function unreadable(name: string): Entry {
  const badges = badge('danger', 'Cannot be shown');
  return { name, badges, facts: [], members: [], statuses: [], isCurrent: true, isNoneKnown: false, isFinding: true };
}

/** Facts with one label become one fact. */
function merged(facts: Fact[]): Fact[] {
  const byLabel = new Map<string, string>();
  for (const [label, text] of facts) if (text) byLabel.set(label, joined([byLabel.get(label), text], '; '));
  return [...byLabel];
}

function describe(located: Located, now: number, panels: FhirResource[]): Entry {
  const { resource } = located;
  const concept = conceptOf(resource, (reference) => located.follow({ reference })?.resource);
  const elements = new Elements(resource, located, resource.resourceType === 'Observation');
  elements.skip(...UNWORDED, ...Object.keys(resource).filter((key) => resource[key as never] === concept));
  const { name, headline, badges = [], facts = [], members = [] } = wordingOf(located, elements);
  const standing = standingOf(resource, now);
  const title = String(name || conceptText(concept, 'brief') || labelOf(resource.resourceType));
  const narrative = addedNarrative(resource as DomainResource);
  const within = [...panels, resource];
  return {
    resource,
    concept,
    name: title,
    headline: headline || undefined,
    occasion: occasionOf(resource),
    isCurrent: standing.isCurrent,
    statuses: standing.badges.map(({ text }) => text.toLowerCase()),
    isNoneKnown: isNoneKnownCode(concept) && !isUntrue(resource),
    isFinding: isFindingCode(concept) && !isUntrue(resource),
    badges: [
      ...badge('danger', hasModifierExtension(resource) && MODIFIED),
      ...standing.badges,
      ...badges,
      ...labelBadges(resource.meta?.security ?? []).filter(({ tone }) => tone !== 'plain'),
    ],
    facts: merged([
      ...facts,
      ...LEADING_FACTS.map(([element, label]): Fact => [label, elements.take(element)]),
      ...elements.restAsFacts(),
      ...factsOf({
        Narrative: narrative && statedText(readNarrative(narrative)),
        'Also called': concept?.text && !title.toLowerCase().includes(concept.text.toLowerCase()) && concept.text,
        'Coded as': concept && joined([codingsText(concept, title), extensionsText(concept, located)], '; '),
      }),
    ]),
    members: members.map((member) =>
      panels.length < MAX_PANEL_DEPTH && !within.includes(located.follow(member)?.resource as FhirResource)
        ? entryOf(located, member, now, within)
        : unreadable('A result nested too deeply'),
    ),
  };
}

function described(located: Located, now: number, panels: FhirResource[], whole?: Located<unknown>): Entry {
  try {
    const entry = describe(located, now, panels);
    const { subject, patient } = located.resource as { subject?: Reference; patient?: Reference };
    const other = whole && otherSubject(whole, located, subject ?? patient);
    return { ...entry, badges: [...badge('danger', other && `About ${other}`), ...entry.badges] };
  } catch {
    return unreadable(`A malformed ${located.resource.resourceType} entry`);
  }
}

/** The entry that a reference names. One that is missing or malformed still gets a line, so that no list looks whole. */
export function entryOf(
  from: Located<unknown>,
  reference: Reference,
  now = Date.now(),
  panels: FhirResource[] = [],
): Entry {
  const located = from.follow(reference);
  if (located) return described(located, now, panels, from);
  return unreadable(String(reference?.display ?? 'An entry that is not in the document'));
}

/** The words for a resource. `now` decides whether a course of medicine has ended. */
export function readEntry(resource: FhirResource, resolve: Resolve, now = Date.now()): Entry {
  return described(new Located(resource, { resolve: (reference) => ({ resource: resolve(reference) }) }), now, []);
}

/** An entry's name, headline and badges as one line of plain text. */
export function entryLine({ name, headline, badges }: Entry): string {
  return joined([joined([name, headline], ': '), ...badges.map(({ text }) => `[${text}]`)], ' ');
}

/** All of an entry's words as plain text. */
export function entryText(entry: Entry): string {
  const facts = entry.facts.map(([label, text]) => `${label}: ${text}`);
  return joined([entryLine(entry), ...facts, ...entry.members.map((member) => `(${entryText(member)})`)], '. ');
}

/** Whether two entries are about the same thing: they share a code or a name, and the occasion if they have one. */
export function isSameThing(one: Entry, other: Entry): boolean {
  if (one.occasion !== other.occasion) return false;
  const sharesCode = one.concept?.coding?.some(({ system, code }) =>
    other.concept?.coding?.some((coding) => code !== undefined && coding.code === code && coding.system === system),
  );
  return sharesCode || one.name.toLowerCase() === other.name.toLowerCase();
}
