// Copies resources into the document, with all that they refer to and nothing of anybody else's.
import type { CodeableConcept, DomainResource, FhirResource, Patient, Reference } from 'fhir/r4';
import { typeInfoOf } from '../fhir/element-model.ts';
import { isId } from '../fhir/ids.ts';
import { cloneJson } from '../fhir/json.ts';
import { takeLabels } from '../fhir/labels.ts';
import { dropNarrativeLinks, forEachObject } from '../fhir/narrative-links.ts';
import { addedNarrative } from '../reading/narrative.ts';
import { referenceText } from '../reading/participants.ts';
import { Located } from '../reading/resolver.ts';
import type { Resolve } from '../reading/subject.ts';
import { ABSENCE_CODES, absent, dropEmpty, forEachLink, type Members } from './elements.ts';
import { type Note, type Reason, repaired } from './notes.ts';
import { repair } from './repair.ts';
import { ENTRY_TYPES } from './sections.ts';
import { isEnteredInError } from './select.ts';
import { partsOf, type Source, type Sources } from './sources.ts';
import type { Subject } from './subject.ts';

/** What the steps of one composition share. */
export interface Context {
  sources: Sources;
  subject: Subject;
  /** What is wrong with each resource that cannot be made valid. */
  faults: Map<Source, string>;
  /** The paths in each resource that were not valid beside the other entries. A reference at one is not followed. */
  misfits: Map<Source, string[]>;
  isExcluded(source: Source): boolean;
  /** The `fullUrl` in the summary of a resource, or of something new with this name. */
  urlOf(source: Source | string): string;
}

/** These are nobody's health record, and so can be included without naming the patient. */
const IMPERSONAL = [
  'Practitioner',
  'PractitionerRole',
  'Organization',
  'Location',
  'HealthcareService',
  'Endpoint',
].concat(['Medication', 'Substance', 'Device']);
/** These can hold anything about anybody. */
const COLLECTIONS = ['Binary', 'Bundle', 'Composition', 'Group', 'List', 'Parameters', 'Person'];

const NAMING_ELEMENTS = ['code', 'medicationCodeableConcept', 'medicationReference', 'vaccineCode'];

const WHY_CUT = {
  'another-person': "It may lead to another person's record, so it is removed.",
  excluded: 'What it refers to was excluded, so it is removed.',
  'entered-in-error': 'What it refers to was entered in error, and is not included.',
  invalid: 'What it refers to is not valid, so it is only named.',
  reworded: 'What it refers to is not of a kind allowed here, so it is only named.',
  'no-section': 'What it refers to is a collection or a file, and is not included.',
  'not-found': 'The input does not have exactly one resource that it names, so nothing is included.',
} satisfies Partial<Record<Reason, string>>;

type Cut = keyof typeof WHY_CUT;

function replace(link: Reference, replacement: Reference): void {
  for (const key of Object.keys(link)) delete (link as Members)[key];
  Object.assign(link, replacement);
}

/** Whether an entry has an element that should say what it is about, and that element says nothing. */
function isUnnamed(entry: DomainResource): boolean {
  const names = NAMING_ELEMENTS.filter((name) => typeInfoOf(entry.resourceType)?.has(name));
  const saysSomething = ({ text, coding = [], reference, display }: CodeableConcept & Reference): boolean =>
    Boolean(text ?? reference ?? display) || coding.some(({ system }) => system !== ABSENCE_CODES);
  const values = names.flatMap((name) => entry[name as never] ?? []);
  return ENTRY_TYPES.includes(entry.resourceType) && names.length > 0 && !values.some(saysSomething);
}

/** What to call a resource that cannot be included. */
function displayOf(source: Source): string | undefined {
  if (!source.misshapen)
    return referenceText(new Located({}, { resolve: (url) => (url === '' ? source : undefined) }), { reference: '' });
  const { code } = source.resource as { code?: CodeableConcept };
  return [code?.text, code?.coding?.[0]?.display].find((text) => typeof text === 'string');
}

export class Entries {
  readonly resources = new Map<Source, FhirResource>();
  /** Everything whose words the summary has, and so whose labels it must carry. */
  readonly quoted = new Set<Source>();
  readonly notes: Note[] = [];
  readonly #context: Context;
  readonly #wanted: Set<Source>;

  /** Any resource that turns out not to be valid is added to the context's faults. */
  constructor(roots: Source[], context: Context) {
    this.#context = context;
    this.#wanted = new Set(roots);
    // A set's loop also visits what is added during it.
    for (const source of this.#wanted) {
      this.quoted.add(source);
      if (source.misshapen) {
        context.faults.set(source, `${source.misshapen} is not in FHIR's JSON form.`);
        continue;
      }
      const { resource, notes, errors } = repair(this.#copy(source), source.name);
      this.resources.set(source, resource);
      this.notes.push(...source.notes, ...notes);
      const faults = errors.map(({ expression, details }) => `${expression?.[0]}: ${details?.text}`);
      if (faults.length > 0) context.faults.set(source, faults.join(' '));
    }
  }

  /** The resource that a reference may be followed to, or else why it may not. */
  follow(link: Reference, from?: Source): Source | Cut {
    const { sources, subject, faults, isExcluded } = this.#context;
    const holder = from ?? subject.patient;
    if (subject.isToPatient(link, holder))
      return subject.whoIs(link, holder) === 'patient' ? subject.patient : 'another-person';
    const found = sources.resolve(link, from);
    const isAllowed = (source: Source): boolean => {
      const owner = subject.ownerOf(source);
      return owner
        ? owner === 'patient'
        : Boolean(source.container) || IMPERSONAL.includes(source.resource.resourceType);
    };
    const isAnothers = (source: Source): boolean => subject.ownerOf(source) === 'other';
    if (!found.every(isAllowed) || (found.length === 0 && sources.identifiedBy(link).some(isAnothers)))
      return 'another-person';
    if (found.some(isExcluded)) return 'excluded';
    const [target] = found;
    if (!target || found.length > 1) return 'not-found';
    if (COLLECTIONS.includes(target.resource.resourceType)) return 'no-section';
    if (isEnteredInError(target)) return 'entered-in-error';
    return faults.has(target) ? 'invalid' : target;
  }

  /** A resource that only the narrative tells of, with the means to read what it refers to. */
  quote(source: Source): [FhirResource, Resolve] {
    const resolve: Resolve = (reference) => {
      const target = this.follow({ reference }, source);
      if (target === 'not-found') this.#cut({ reference }, target, source, source.resource.resourceType);
      if (typeof target === 'string') return undefined;
      this.quoted.add(target);
      return this.#quotable(target);
    };
    this.quoted.add(source);
    return [this.#quotable(source), resolve];
  }

  /** A copy that does not name another person's record, or one that was excluded. */
  #quotable(source: Source): FhirResource {
    const copy = cloneJson(source.resource);
    if (source.misshapen) return copy;
    forEachLink(copy, (link, path) => {
      const target = this.follow(link, source);
      if (target !== 'another-person' && target !== 'excluded') return;
      this.#cut(link, target, source, path);
      delete (copy as DomainResource).text;
    });
    return copy;
  }

  #cut(link: Reference, cut: Cut, from: Source, path: string): void {
    const { reference, type, identifier } = link;
    let { display } = link;
    if (!display && ['invalid', 'not-found', 'reworded'].includes(cut)) {
      const targets = this.#context.sources.resolve(link, from);
      display = [...new Set(targets.flatMap((each) => displayOf(each) || []))].join(' or ') || undefined;
      for (const target of targets) this.quoted.add(target);
    }
    if (cut === 'another-person') replace(link, { display: "Not included, as it may be another person's record" });
    else if (cut === 'excluded') replace(link, absent('masked'));
    else replace(link, display || identifier ? { type, identifier, display } : absent());
    const note = repaired(from.name, cut, WHY_CUT[cut], path);
    const { typeAndId, base = from.base } = partsOf(reference);
    const absolute = base && typeAndId ? `${base}/${typeAndId}` : reference;
    this.notes.push(cut === 'not-found' ? { ...note, reference: absolute } : note);
  }

  /** A copy whose references lead to the summary's entries. It contains only what it still refers to. */
  #copy(source: Source): FhirResource {
    const copies = new Map<Source, DomainResource>();
    const reached = new Set([source]);
    let hasHiddenPart = false;
    const relink = (link: Reference, from: Source, path: string): void => {
      const target = this.follow(link, from);
      if (typeof target === 'string') {
        // A display or an identifier that names nothing in the input can stay as it is.
        if (target === 'not-found' && link.reference === undefined) return;
        hasHiddenPart ||= target === 'another-person' || target === 'excluded';
        this.#cut(link, target, from, path);
      } else if (this.#context.misfits.get(from)?.includes(path)) this.#cut(link, 'reworded', from, path);
      else if (target.container || link.reference === '#') reached.add(target);
      else {
        const [, version] = link.reference?.split('/_history/') ?? [];
        const given = target.resource.meta?.versionId;
        if (version && given && version !== given)
          this.notes.push(
            repaired(
              from.name,
              'earlier-version',
              `It names version ${version}, and now leads to version ${given}.`,
              path,
            ),
          );
        link.reference = this.#context.urlOf(target);
        this.#wanted.add(target);
      }
    };
    for (const each of reached) {
      const copy = this.#bare(each);
      copies.set(each, copy);
      forEachLink(copy as FhirResource, (link, path) => relink(link, each, path));
    }

    const [resource, ...contained] = [...copies.values()] as [DomainResource, ...DomainResource[]];
    const hasDropped = contained.length < ((source.resource as DomainResource).contained?.length ?? 0);
    if (hasDropped)
      this.#note(source, 'unrelated', 'A contained resource that it no longer refers to is dropped.', 'contained');
    for (const [each, copy] of copies) {
      if (!copy.text || !(hasHiddenPart || hasDropped)) continue;
      delete copy.text;
      this.#note(each, 'another-person', 'The narrative may tell of what was removed, so it is dropped.', 'text');
    }
    if (source.hadEmptyElements) this.#note(source, 'bookkeeping', 'Empty elements are dropped.');
    // A contained resource may not have labels or a time of its own.
    for (const each of contained) {
      takeLabels(resource as FhirResource, each as FhirResource);
      delete each.meta;
    }
    resource.contained = contained;
    dropEmpty(resource);
    return resource as FhirResource;
  }

  /** A copy without what was true only of the resource where it was kept. */
  #bare(source: Source): DomainResource {
    const { contained: _, ...own } = source.resource as DomainResource;
    const copy: DomainResource = cloneJson(own);
    const { profile: _profile, versionId: _version, ...meta } = copy.meta ?? {};
    copy.meta = meta;
    if (copy.id && !isId(copy.id) && !source.container) delete copy.id;
    // Even a generated narrative may be all that names the allergy, the medicine or the problem.
    if (isUnnamed(copy) && copy.text?.status === 'generated') copy.text.status = 'additional';
    if (!addedNarrative(copy)) delete copy.text;
    forEachObject({ copy }, dropNarrativeLinks);
    if ((copy as Patient).resourceType === 'Patient' && (copy as Patient).link) {
      delete (copy as Patient).link;
      this.#note(source, 'another-person', 'A summary has one Patient, so links to other records are dropped.', 'link');
    }
    return copy;
  }

  #note({ name, resource }: Source, reason: Reason, message: string, element?: string): void {
    this.notes.push(repaired(name, reason, message, element && `${resource.resourceType}.${element}`));
  }
}
