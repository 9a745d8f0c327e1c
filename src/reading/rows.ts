// Entries about one thing share a row. Grouping is for display: every entry keeps its own words.
import type { AllergyIntolerance, MedicationStatement } from 'fhir/r4';
import { type Entry, entryLine } from './entry.ts';
import type { Source } from './sources.ts';
import { listed, termsOf } from './words.ts';

/** Entries that read the same at a glance. */
export interface Line {
  entries: [Entry, ...Entry[]];
  sources: Source[];
}

export interface Row {
  kind: 'medicine' | 'test' | 'event' | 'other';
  name: string;
  lines: [Line, ...Line[]];
  /** What its entries differ in, such as "strength". */
  differences: string[];
  isCurrent: boolean;
  /** A source calls it an allergy of high criticality, or with a severe reaction. */
  isSevere: boolean;
}

const NO_CODE = /\/(data-absent-reason|v3-NullFlavor)$/;

function kindOf({ resource }: Entry): Row['kind'] {
  const type = resource?.resourceType ?? '';
  if (/^Medication./.test(type)) return 'medicine';
  if (type === 'Observation' || type === 'DiagnosticReport') return 'test';
  return type === 'Immunization' || type === 'Procedure' ? 'event' : 'other';
}

/** Some systems put a medicine's form ahead of its strength, and others after it. */
const FORM = /^product containing (only |precisely )?|( (oral|tab|tablets?|cap|capsules?))+$/gi;

/** A medicine's name up to its strength, and without brackets. */
function medicineName(name: string): string {
  const bare = name.replace(/\([^()]*\)|\[[^[\]]*]/g, ' ').replace(/\s+/g, ' ');
  return (bare.trim().split(/,? (?=\.?\d)|(?<=\p{L}{3})(?=\d)/u)[0] || name).trim().replace(FORM, '');
}

/** The names that a source gave. An entry that has only a code, or nothing, has none. */
function namesOf({ concept, name, resource }: Entry): string[] {
  if (!concept) return resource && !/^Medication \w+$/.test(name) ? [name] : [];
  const displays = (concept.coding ?? []).filter(({ system = '' }) => !NO_CODE.test(system));
  const referred = (resource as MedicationStatement | undefined)?.medicationReference?.display;
  return [concept.text, ...displays.map(({ display }) => display), referred].filter((each) => each !== undefined);
}

/** Entries that share any of these are about one thing. */
function keysOf(entry: Entry): string[] {
  const kind = kindOf(entry);
  if (kind === 'event') return [`${entry.occasion} ${entryLine(entry)}`];
  const names = namesOf(entry);
  const codes = (entry.concept?.coding ?? []).filter(({ system = '', code }) => code && !NO_CODE.test(system));
  return [
    ...codes.map(({ system, code }) => `${system}|${code}`),
    ...(kind === 'medicine' ? names.map(medicineName) : names.length > 0 ? [entry.name] : []),
  ].map((key) => `${kind} ${key.toLowerCase()}`);
}

function grouped(entries: Entry[]): Entry[][] {
  const leaders = entries.map((_, place) => place);
  const leaderOf = (place: number): number => {
    while (leaders[place] !== place) place = leaders[place] as number;
    return place;
  };
  const firstWith = new Map<string, number>();
  for (const [place, entry] of entries.entries()) {
    for (const key of keysOf(entry)) {
      const pair = [leaderOf(place), leaderOf(firstWith.get(key) ?? place)];
      leaders[Math.max(...pair)] = Math.min(...pair);
      if (!firstWith.has(key)) firstWith.set(key, place);
    }
  }
  return groupedBy(entries, (_, place) => leaderOf(place));
}

function groupedBy<Item>(items: Item[], keyOf: (item: Item, place: number) => unknown): [Item, ...Item[]][] {
  const groups = new Map<unknown, [Item, ...Item[]]>();
  for (const [place, item] of items.entries()) {
    const key = keyOf(item, place);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

function allergyOf({ resource }: Entry): AllergyIntolerance | undefined {
  return resource?.resourceType === 'AllergyIntolerance' ? resource : undefined;
}

/** From 0 for the gravest, by what the source states. One that states nothing is not taken to be mild. */
function gravityOf(entry: Entry): number {
  if (!entry.isCurrent) return 5;
  if (!entry.isFinding) return 4;
  const { criticality, reaction = [] } = allergyOf(entry) ?? {};
  const stated: unknown[] = [criticality, ...reaction.map(({ severity }) => severity)];
  if (stated.includes('high') || stated.includes('severe')) return 0;
  if (stated.includes('moderate')) return 1;
  return stated.includes('low') || stated.includes('mild') ? 3 : 2;
}

function timeOf({ occasion }: Entry): number {
  const time = /^\d{4}(-|$)/.test(occasion ?? '') ? Date.parse(occasion as string) : Number.NaN;
  return Number.isNaN(time) ? -Number.MAX_SAFE_INTEGER : time;
}

function strengthOf({ name, facts }: Entry): string {
  // The number in "D3" or "B12" is no amount.
  const amounts = (text = ''): string[] =>
    text
      .toLowerCase()
      .replace(/\b[a-z]\d+\b|(?<=\d),(?=\d{3})/g, '')
      .match(/\d*\.?\d+ ?(?:\p{L}+|%)?/gu) ?? [];
  const named = amounts(name.replace(/\bcode \S+/, ''));
  const found = named.length > 0 ? named : amounts(new Map(facts).get('Ingredients'));
  return listed(found, (amount) => amount.replace(' ', ''));
}

const formOf = ({ facts }: Entry): string => termsOf(new Map(facts).get('Form') ?? '').join(' ');
const statusOf = ({ statuses }: Entry): string => statuses.join() || 'ordinary';
const headlineOf = ({ headline = '' }: Entry): string => termsOf(headline).join(' ');

/** What entries are compared on. One that is silent on a point does not differ on it. */
const ASPECTS: Record<Row['kind'], Record<string, (entry: Entry) => string | undefined>> = {
  medicine: { strength: strengthOf, form: formOf, dose: headlineOf, status: statusOf },
  other: { status: statusOf, criticality: (entry) => allergyOf(entry)?.criticality, details: headlineOf },
  test: {},
  event: {},
};

function rowOf(entries: Entry[], sources: Source[]): Row {
  const kind = kindOf(entries[0] as Entry);
  const sorted = entries.toSorted(
    (one, other) => (kind === 'test' ? 0 : gravityOf(one) - gravityOf(other)) || timeOf(other) - timeOf(one),
  );
  const lines = groupedBy(sorted, (entry) => `${entry.occasion} ${entryLine(entry).toLowerCase()}`).map((same) => ({
    entries: same,
    sources: sources.filter(({ resources }) => same.some(({ resource }) => resources.has(resource))),
  })) as Row['lines'];
  // One clinic may well list a problem twice, as two episodes.
  const isCompared = kind === 'medicine' || new Set(lines.map((line) => line.sources[0])).size > 1;
  const [first] = lines[0].entries;
  const named = entries.flatMap(namesOf)[0];
  return {
    kind,
    name: kind === 'medicine' && named ? medicineName(named) : first.name,
    lines,
    differences: Object.entries(isCompared ? ASPECTS[kind] : {})
      .filter(([, aspectOf]) => new Set(entries.map(aspectOf).filter(Boolean)).size > 1)
      .map(([name]) => name),
    isCurrent: entries.some(({ isCurrent }) => isCurrent),
    isSevere: gravityOf(first) === 0,
  };
}

/** Each result in a panel is listed under its own test as well, where it says which panel it is from. */
function withMembers(entry: Entry): Entry[] {
  const members = entry.members.map(
    (member): Entry => ({
      ...member,
      occasion: member.occasion ?? entry.occasion,
      isCurrent: member.isCurrent && entry.isCurrent,
      facts: [['Part of', entryLine(entry)], ...member.facts],
    }),
  );
  return [entry, ...members.flatMap(withMembers)];
}

/** A section's rows: the gravest first, then those that are marked, then the newest, then clinics' ahead of the patient's own. */
export function rowsOf(entries: Entry[], sources: Source[]): Row[] {
  const distinct = groupedBy(entries.flatMap(withMembers), (entry) => entry.resource ?? entry).map(([first]) => first);
  const lead = (row: Row): Entry => row.lines[0].entries[0];
  const isMarked = (row: Row): number => Number(row.differences.length > 0);
  const isPersonal = ({ lines }: Row): number =>
    Number(lines.every((line) => line.sources.length > 0 && line.sources.every((source) => source.isPersonal)));
  const gravity = (row: Row): number => (row.kind === 'test' || row.kind === 'event' ? 2 : gravityOf(lead(row)));
  return grouped(distinct)
    .map((group) => rowOf(group, sources))
    .sort(
      (one, other) =>
        gravity(one) - gravity(other) ||
        isMarked(other) - isMarked(one) ||
        timeOf(lead(other)) - timeOf(lead(one)) ||
        isPersonal(one) - isPersonal(other),
    );
}
