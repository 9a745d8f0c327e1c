// Brings a resource up to its AU PS profile where that takes no new fact. The validator says what is wrong.
import type {
  Annotation,
  CodeableConcept,
  DomainResource,
  FhirResource,
  HumanName,
  Observation,
  Patient,
} from 'fhir/r4';
import { typeInfoOf } from '../fhir/element-model.ts';
import { cloneJson } from '../fhir/json.ts';
import { type Issue, isError } from '../fhir/outcome.ts';
import { isFull } from '../fhir/patient-identifiers.ts';
import { readNarrative, statedLines } from '../reading/narrative.ts';
import { statusesOf } from '../reading/status.ts';
import { labelOf } from '../reading/values.ts';
import { conceptText, hasCode } from '../reading/words.ts';
import { element, narrativeOf } from '../reading/xhtml.ts';
import { auCore, auPs, ips } from '../validator/profiles/urls.ts';
import { checkResource, hasProfile } from '../validator/validation/check.ts';
import { ABSENCE_CODES, absent, DATA_ABSENT_REASON, dropEmpty, isObject, type Members } from './elements.ts';
import { type Note, type Reason, repaired } from './notes.ts';
import { setAside } from './set-aside.ts';

/** The element that an error is at. It need not be there. */
interface Place {
  holder: Members;
  /** The holder's type. */
  type: string;
  name: string;
  value: unknown;
}

/** Changes the resource and says how, or gives nothing if it does not apply. */
type Mend = (place: Place, rule: string, resource: FhirResource) => [Reason, string] | undefined;

const UNKNOWN_CODING = { system: ABSENCE_CODES, code: 'unknown' };
const MARKED_UNKNOWN: [Reason, string] = [
  'data-absent',
  'AU PS requires this and the source lacks it, so it is marked unknown.',
];
const OTHER_PROFILES: Record<string, string> = { Flag: ips('Flag-alert'), Location: auCore('location') };
/** One repair can uncover the need for another. */
const MAX_ROUNDS = 20;

function absenceReasonOf({ extension }: HumanName): string | undefined {
  return extension?.find(({ url }) => url === DATA_ABSENT_REASON)?.valueCode;
}

const markUnknown: Mend = ({ holder, type, name }, rule) => {
  const choices = [...(typeInfoOf(type)?.values() ?? [])].filter((each) => each.element === name);
  if (rule !== 'required' || choices.some((each) => each.name in holder || `_${each.name}` in holder)) return undefined;
  const property = choices.find((each) => each.type === 'dateTime') ?? choices[0];
  if (!property || name === 'reference' || name === 'id') return undefined;
  const set = (key: string, value: unknown): [Reason, string] => {
    holder[key] = property.repeats ? [value] : value;
    return MARKED_UNKNOWN;
  };
  // A code from a required value set cannot be absent, but most statuses can be `unknown`.
  if (property.type === 'code') return name === 'status' || name === 'gender' ? set(name, 'unknown') : undefined;
  if (['string', 'date', 'dateTime'].includes(property.type)) return set(`_${property.name}`, absent());
  if (property.type === 'CodeableConcept') return set(property.name, { coding: [{ ...UNKNOWN_CODING }] });
  if (property.type === 'Coding') return set(property.name, { ...UNKNOWN_CODING });
  return ['Reference', 'Identifier', 'HumanName'].includes(property.type) ? set(property.name, absent()) : undefined;
};

/** A status or a gender needs a code even when it is withheld. The reason stays beside the code. */
const codeAbsence: Mend = ({ holder, name }) => {
  if ((name !== 'status' && name !== 'gender') || name in holder || !absenceReasonOf(holder[`_${name}`] ?? {}))
    return undefined;
  holder[name] = 'unknown';
  return ['data-absent', 'FHIR requires a code beside the reason for its absence, so it is marked unknown.'];
};

/** A clinical status needs FHIR's own code. One that says nothing can go, and one that spells the code can have it. */
const codeClinicalStatus: Mend = ({ holder, type, name, value }) => {
  if (name !== 'clinicalStatus' || !isObject(value)) return undefined;
  const { coding = [], text } = value as CodeableConcept;
  const stated = coding.filter(({ system, code }) => code && system !== UNKNOWN_CODING.system);
  if (stated.length === 0 && !text && !coding.some(({ code, display }) => display && !code)) {
    delete holder[name];
    return ['data-absent', 'FHIR does not allow a reason for absence here, so the status is left out.'];
  }
  const system = `http://terminology.hl7.org/CodeSystem/${type.toLowerCase()}-clinical`;
  const [code = ''] = statusesOf({ clinicalStatus: value } as object as FhirResource);
  if (!['active', 'inactive', 'resolved'].includes(code) || coding.some((each) => each.system === system))
    return undefined;
  value.coding = [{ system, code }, ...coding];
  return ['reworded', "The status is now given in FHIR's own code too."];
};

const moveTextToNote: Mend = ({ holder, type, name, value }, rule) => {
  if (rule !== 'type' || !name.endsWith('String') || !value || !typeInfoOf(type)?.get('note')?.repeats)
    return undefined;
  holder.note = [
    ...((holder.note as Annotation[]) ?? []),
    { text: `${labelOf(name.replace(/String$/, ''))}: ${value}` },
  ];
  delete holder[name];
  return ['reworded', 'AU PS does not allow text here, so it is now a note.'];
};

const dropZonelessTime: Mend = ({ holder, name, value }) => {
  const [, day] = /^(\d{4}-\d\d-\d\d)T[\d:.]+$/.exec(String(value)) ?? [];
  if (!day || holder[name] !== value) return undefined;
  holder[name] = day;
  return ['reworded', 'A time with no zone is not valid, so only its day is kept.'];
};

/** AU Core wants to know the day on which a medicine was ordered. */
const moveVagueDateToNote: Mend = (_, rule, resource) => {
  if (resource.resourceType !== 'MedicationRequest' || !rule.startsWith('au-core-')) return undefined;
  if (!/^\d{4}(-\d\d)?$/.test(resource.authoredOn ?? '')) return undefined;
  resource.note = [...(resource.note ?? []), { text: `Ordered in ${resource.authoredOn}` }];
  delete resource.authoredOn;
  resource._authoredOn = absent();
  return ['reworded', 'AU PS requires the day of an order, so its year or month is now a note.'];
};

const uncodeBodySite: Mend = ({ name, value }, rule) => {
  if (name !== 'bodySite' || !rule.startsWith('au-core-')) return undefined;
  const site = value as CodeableConcept;
  site.text = conceptText(site);
  delete site.coding;
  return ['reworded', 'AU PS wants SNOMED CT for a coded body site, so it is now text.'];
};

/** AU Core can mark a whole name as absent, but AU PS wants the mark on a part of it. */
const markFamilyName: Mend = (_, rule, resource) => {
  if (rule !== 'ips-pat-1' && rule !== 'au-core-pat-02') return undefined;
  const names = ((resource as Patient).name ?? []).filter((name) => !name.family && !name._family);
  for (const name of names) {
    name._family = absent(absenceReasonOf(name));
    name.extension = name.extension?.filter(({ url }) => url !== DATA_ABSENT_REASON);
  }
  return names.length > 0 ? ['data-absent', 'AU PS requires a family name, so it is marked as absent.'] : undefined;
};

const markIdentifier: Mend = (_, rule, resource) => {
  const { identifier } = resource as Patient;
  if (
    rule !== 'au-core-pat-01' ||
    !identifier ||
    identifier.some((each) => isFull(each) || absenceReasonOf(each as HumanName))
  )
    return undefined;
  identifier.push(absent());
  return ['data-absent', 'AU PS requires an identifier with a system and a value, so one is marked unknown.'];
};

/** FHIR lets a reader ignore any extension but a modifier, so one that is not valid can go. */
const dropExtension: Mend = ({ holder, name, value }) => {
  const extensions = holder.extension as unknown[] | undefined;
  if (name !== 'extension' || !extensions?.includes(value)) return undefined;
  holder.extension = extensions.filter((each) => each !== value);
  return ['invalid', `The extension ${(value as Members).url} is not valid, and is dropped.`];
};

const flattenNarrative: Mend = ({ holder, name }, _, resource) => {
  const { text } = resource as DomainResource;
  if (name !== 'div' || holder !== (text as unknown)) return undefined;
  (resource as DomainResource).text = narrativeOf(
    statedLines(readNarrative(text?.div ?? '')).map((line) => element('p', line)),
  );
  return ['reworded', 'The narrative is not valid, so it is now plain text.'];
};

const MENDS = [
  markUnknown,
  codeAbsence,
  codeClinicalStatus,
  moveTextToNote,
  dropZonelessTime,
  moveVagueDateToNote,
  uncodeBodySite,
  markFamilyName,
  markIdentifier,
  dropExtension,
  flattenNarrative,
];

/** Follows an error's path, but not into an extension, which is mended whole or not at all. */
function placeOf(resource: FhirResource, path: string): Place {
  let place: Place = { holder: {}, type: '', name: '', value: resource };
  for (const step of path.split('.').slice(1)) {
    const { value: holder } = place;
    if (!isObject(holder) || /^(modifierE|e)xtension$/.test(place.name)) break;
    const type = String(holder.resourceType ?? typeInfoOf(place.type)?.get(place.name)?.type);
    const [name = '', index] = step.split(/[[\]]/);
    const [value, extras] = [name, `_${name}`].map((key) =>
      index ? (holder[key] as unknown[])?.[Number(index)] : holder[key],
    );
    place = { holder, type, name, value: isObject(extras) && !path.endsWith(step) ? extras : value };
  }
  return place;
}

function mendTowards(resource: FhirResource, profile: string | undefined, name: string): Repair {
  const notes: Note[] = [];
  for (let round = 0; ; round++) {
    const errors = checkResource(resource, { profile }).issues.filter(isError);
    if (round === MAX_ROUNDS) return { resource, notes, errors };
    const before = notes.length;
    // Every place is found first, since a repair can move what comes after it.
    const found = errors.map(({ expression: [path = ''] = [], details }) => ({
      path,
      rule: details?.coding?.[0]?.code ?? '',
      place: placeOf(resource, path),
    }));
    for (const { path, rule, place } of found) {
      for (const mend of MENDS) {
        const done = mend(place, rule, resource);
        if (done) notes.push(repaired(name, ...done, path));
      }
    }
    for (const { path } of found) {
      const done = notes.length === before && setAside(resource, path);
      if (done) notes.push(repaired(name, 'invalid', done, path));
    }
    if (notes.length === before) return { resource, notes, errors };
    dropEmpty(resource);
  }
}

/**
 * R4 as published wants every component of a vital sign to be a quantity. AU Core and our validator allow a code, such
 * as "at rest", but a reader who uses HL7's validator would refuse the whole summary for it.
 */
function moveCodedComponentsToNotes(vitalSign: Observation, name: string): Note[] {
  const { component = [], note = [] } = vitalSign;
  const moved = component.filter(
    ({ code, valueCodeableConcept, ...rest }) => code && valueCodeableConcept && Object.keys(rest).length === 0,
  );
  if (moved.length === 0) return [];
  const texts = moved.map(
    ({ code, valueCodeableConcept }) => `${conceptText(code)}: ${conceptText(valueCodeableConcept)}`,
  );
  vitalSign.note = [...note, ...texts.map((text) => ({ text }))];
  vitalSign.component = component.filter((each) => !moved.includes(each));
  dropEmpty(vitalSign);
  const message = "R4 allows only quantities in a vital sign's components, so a coded one is now a note.";
  return [repaired(name, 'reworded', message, 'Observation.component')];
}

export interface Repair {
  resource: FhirResource;
  notes: Note[];
  /** What is still wrong. */
  errors: Issue[];
}

/** Repairs a resource, which it may change. `name` is what the notes call it. */
export function repair(resource: FhirResource, name: string): Repair {
  const type = resource.resourceType;
  const isIn = (code: string): boolean =>
    type === 'Observation' && (resource.category ?? []).some((category) => hasCode(category, [code]));
  if (isIn('laboratory')) {
    // A result that cannot meet the pathology profile may still be listed as a plain Observation.
    const attempt = mendTowards(cloneJson(resource), auPs('diagnosticresult-path'), name);
    if (attempt.errors.length === 0) return attempt;
  }
  const moved = isIn('vital-signs') ? moveCodedComponentsToNotes(resource as Observation, name) : [];
  const profile = OTHER_PROFILES[type] ?? [auPs(type.toLowerCase()), ips(type)].find(hasProfile);
  const { notes, errors } = mendTowards(resource, profile, name);
  return { resource, notes: [...moved, ...notes], errors };
}
