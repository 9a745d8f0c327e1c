// Who the summary is about, and whose each resource is.
import type { Identifier, Observation, Patient, Reference } from 'fhir/r4';
import { typeInfoOf } from '../fhir/element-model.ts';
import {
  type FullIdentifier,
  fullIdentifiers,
  identifierKey,
  isIhi,
  MEDICARE_SYSTEMS,
  namesOnePerson,
  normalised,
} from '../fhir/patient-identifiers.ts';
import { isDeceased } from '../reading/patient.ts';
import { mainName } from '../reading/words.ts';
import { isObject, type Members } from './elements.ts';
import { ComposeError } from './notes.ts';
import { identifiersOf, logicalPartsOf, partsOf, type Source, type Sources } from './sources.ts';

/** `doubtful` looks like the patient, but cannot be shown to be. `unknown` names nobody in the input. */
export type Whose = 'patient' | 'doubtful' | 'other' | 'unknown';

const SUBJECT_ELEMENTS = ['subject', 'patient', 'beneficiary', 'for'];
const MAX_NAMED = 5;

function isPatient({ resource }: Source): boolean {
  return resource.resourceType === 'Patient';
}

/** A family shares a Medicare card, but the eleventh digit is one person's line on it. */
function isPersonal(identifier: Identifier): boolean {
  const { system = '', value = '' } = identifier;
  return namesOnePerson(identifier as FullIdentifier) || (MEDICARE_SYSTEMS.includes(system) && /^\d{11}$/.test(value));
}

function keysOf(source: Source): string[] {
  return identifiersOf(source).filter(isPersonal).map(identifierKey);
}

/** Identifiers show that two Patients are one person, and a different IHI, birth date or family name vetoes that. */
function isSamePerson(one: Source, other: Source): boolean {
  if (one.misshapen || other.misshapen) return one === other;
  const traitsOf = (source: Source): (string | undefined)[] => {
    const { birthDate, name } = source.resource as Patient;
    return [
      fullIdentifiers(identifiersOf(source)).find(isIhi)?.value,
      birthDate,
      mainName(name)?.family?.toLowerCase(),
    ];
  };
  const theirs = traitsOf(other);
  if (traitsOf(one).some((trait, place) => trait && theirs[place] && trait !== theirs[place])) return false;
  return one.identity === other.identity || keysOf(one).some((key) => keysOf(other).includes(key));
}

function choose(sources: Sources, name: string | undefined): Source[] {
  const found = (name === undefined ? sources.all : sources.named(name, 'Patient')).filter(isPatient);
  if (found.length === 0) throw new ComposeError('patient', `The input has no Patient${name ? ` "${name}"` : ''}.`);
  if (found.every((one) => found.every((other) => isSamePerson(one, other)))) return found;
  const names = found.slice(0, MAX_NAMED).map((each) => (name && each.fullUrl) || each.name);
  const list = `${names.join(', ')}${found.length > MAX_NAMED ? ' and others' : ''}`;
  const problem = name ? `"${name}" names ${found.length} Patients` : `The input has ${found.length} Patients`;
  throw new ComposeError('patient', `${problem}, who may be different people: ${list}. Say which is the patient.`);
}

export class Subject {
  /** The Patient that goes into the summary. */
  readonly patient: Source;
  /** Every Patient that the caller's name matched. They are one person. */
  readonly records: Set<Source>;
  readonly #sources: Sources;
  readonly #identifiers: Identifier[];
  /** The names of Patients that are linked to this one, or share its id or its IHI. */
  readonly #lookalikes: Set<string | undefined>;
  readonly #isAlone: boolean;

  constructor(sources: Sources, name: string | undefined) {
    const found = choose(sources, name);
    const [first] = found as [Source];
    if (first.misshapen)
      throw new ComposeError('invalid', `${first.name}: ${first.misshapen} is not in FHIR's JSON form.`);
    this.patient = found.find(({ resource }) => isDeceased(resource as Patient)) ?? first;
    this.records = new Set(found);
    this.#sources = sources;
    this.#identifiers = fullIdentifiers(found.flatMap(identifiersOf));
    const others = sources.all.filter((each) => isPatient(each) && !this.records.has(each) && !each.misshapen);
    this.#isAlone = others.length === 0;
    const linksOf = ({ resource }: Source): Reference[] =>
      (resource as Patient).link?.map(({ other }) => other ?? {}) ?? [];
    const isAlike = (other: Source): boolean =>
      identifiersOf(other).some((each) => isIhi(normalised(each)) && this.#has(each)) ||
      linksOf(other).some((link) => sources.resolve(link, other).some((each) => this.records.has(each)));
    this.#lookalikes = new Set([
      ...others.filter(isAlike).map((other) => other.name),
      ...found.flatMap(linksOf).flatMap(({ reference }) => partsOf(reference).typeAndId ?? []),
    ]);
  }

  #has(identifier: Identifier): boolean {
    return this.#identifiers.some((own) => identifierKey(own) === identifierKey(identifier));
  }

  #is(source: Source): boolean {
    return source.container ? isPatient(source) && isSamePerson(this.patient, source) : this.records.has(source);
  }

  /** Whether a reference is to a Patient, whoever that is. */
  isToPatient(link: Reference, from: Source): boolean {
    const found = this.#sources.resolve(link, from);
    if (found.length > 0) return found.some(isPatient);
    const { type, identifier } = logicalPartsOf(link);
    const isNational =
      identifier && (isIhi(normalised(identifier)) || MEDICARE_SYSTEMS.includes(identifier.system ?? ''));
    return type === 'Patient' || /(^|\/)Patient[/?]/.test(link.reference ?? '') || Boolean(isNational);
  }

  whoIs(link: Reference, from: Source): Whose {
    const found = this.#sources.resolve(link, from);
    const { identifier } = logicalPartsOf(link);
    const isIdentified = identifier !== undefined && this.#has(identifier);
    const isPersonallyIdentified =
      isIdentified &&
      this.#identifiers.some((own) => identifierKey(own) === identifierKey(identifier) && isPersonal(own));
    if (found.some((each) => this.#is(each))) {
      const system = identifier && normalised(identifier).system;
      const isContradicted = !isIdentified && this.#identifiers.some((own) => own.system === system);
      const isLiteral = typeof link.reference === 'string' && !link.reference.includes('?');
      const isSure = !isContradicted && (isLiteral || isPersonallyIdentified) && found.every((each) => this.#is(each));
      return isSure ? 'patient' : 'doubtful';
    }
    if (found.length > 0)
      return isIdentified || found.some(({ name }) => this.#lookalikes.has(name)) ? 'doubtful' : 'other';
    if (isPersonallyIdentified) return 'patient';
    const { typeAndId } = partsOf(link.reference);
    const isAlike = typeAndId
      ? typeAndId === this.patient.name || this.#lookalikes.has(typeAndId)
      : this.#isAlone && !identifier;
    return isAlike || isIdentified ? 'doubtful' : 'unknown';
  }

  /** Whose record a resource is. It gives nothing for one that names no subject, such as a Practitioner. */
  ownerOf(source: Source): Whose | undefined {
    const { resource } = source;
    const links = SUBJECT_ELEMENTS.filter((name) => typeInfoOf(resource.resourceType)?.get(name)?.type === 'Reference')
      .flatMap((name) => (resource as object as Members)[name] ?? [])
      .map((link): Reference => (isObject(link) ? link : { reference: String(link) }));
    const owners = links.map((link) => this.whoIs(link, source));
    const owner = owners.find((each) => each !== 'patient') ?? owners[0];
    // An Observation in one person's record may be of somebody else, such as a donor.
    const focus =
      (!source.misshapen && resource.resourceType === 'Observation' && (resource as Observation).focus) || [];
    const isOfAnother = focus.some((link) => this.isToPatient(link, source) && this.whoIs(link, source) !== 'patient');
    return owner === 'patient' && isOfAnother ? 'doubtful' : owner;
  }

  /** Whose a clinical resource that names no subject may be. */
  get whoseIfUnnamed(): Whose {
    return this.#isAlone ? 'doubtful' : 'unknown';
  }
}
