// An audit record outlives its patient, but the text that identified them does not.
import type { AuditEvent, AuditEventEntity, CodeableConcept, Identifier } from 'fhir/r4';
import { normaliseIdentifier } from '../../fhir/ihi.ts';
import { isIhi } from '../../fhir/patient-identifiers.ts';
import { queryEntity } from './entities.ts';

const ERASED = 'erased';
/** In a record about the patient, these parameters describe them. A cursor can hold the values that were sorted by. */
const DESCRIBING = /identifier|patient|subject|name|family|given|birth|address|telecom|phone|email|cursor/i;
const LITERAL = /[.*+?^${}()|[\]\\]/g;
/** A shorter value could be anything, so it counts only where a parameter takes an identifier. */
const DISTINCTIVE_LENGTH = 10;

function decoded(text: string): string {
  return new URLSearchParams(`=${text}`).get('') ?? '';
}

/** Recognises one patient's identifiers in what callers wrote. One with no system is a reference to them. */
export class ErasedIdentifiers {
  readonly #identifiers: Identifier[];
  readonly #anywhere: RegExp[];

  constructor(identifiers: Identifier[]) {
    this.#identifiers = identifiers;
    this.#anywhere = identifiers.flatMap((identifier) => {
      const { value = '' } = identifier;
      if (value.length < DISTINCTIVE_LENGTH) return [];
      const characters = Array.from(value, (character) => character.replace(LITERAL, '\\$&'));
      return new RegExp(`(?<![\\p{L}\\d])${characters.join(isIhi(identifier) ? '[\\s-]*' : '')}(?![\\p{L}\\d])`, 'u');
    });
  }

  /** A record that has one of the identifiers has one of these texts, however its query was spaced or escaped. */
  get fragments(): string[] {
    const longestRun = (value: string): string =>
      (value.match(/[A-Za-z\d]+/g) ?? ['']).reduce((longest, run) => (run.length > longest.length ? run : longest));
    const texts = this.#identifiers.map(({ value = '', system }) =>
      isIhi({ system }) ? value.slice(-4) : longestRun(value),
    );
    return [...new Set(texts)];
  }

  #has(givenSystem: string | undefined, givenValue: string): boolean {
    const [system, value] = normaliseIdentifier(givenSystem ?? '', givenValue);
    return this.#identifiers.some((each) => each.value === value && (!system || each.system === system));
  }

  #isIn(name: string, text: string): boolean {
    const bar = text.indexOf('|');
    const isWhole = this.#has(bar < 0 ? undefined : text.slice(0, bar), text.slice(bar + 1).replace(/\\(.)/g, '$1'));
    return (isWhole && (bar >= 0 || DESCRIBING.test(name))) || this.#anywhere.some((pattern) => pattern.test(text));
  }

  #parameterWithout(parameter: string, isTheirs: boolean): string {
    const equals = parameter.indexOf('=');
    const name = parameter.slice(0, equals + 1);
    if (this.#isIn('', decoded(name))) return ERASED;
    if (isTheirs && DESCRIBING.test(decoded(name))) return name + ERASED;
    const values = decoded(parameter.slice(equals + 1)).split(/(?<!\\),/);
    const kept = values.map((value) => (this.#isIn(decoded(name), value) ? ERASED : value));
    return kept.some((value, at) => value !== values[at]) ? name + kept.map(encodeURIComponent).join(',') : parameter;
  }

  #queryWithout(query: string, isTheirs: boolean): string {
    const [, path = '', parameters] = /^([^?]*)(?:\?(.*))?$/s.exec(query) ?? [];
    if (parameters === undefined) return query;
    const kept = `${path}?${parameters
      .split('&')
      .map((each) => this.#parameterWithout(each, isTheirs))
      .join('&')}`;
    return kept === query ? query : kept.replace(/(?<=[?&]_cursor=)[^&]*/g, ERASED);
  }

  #entityWithout(entity: AuditEventEntity, isTheirs: boolean): AuditEventEntity {
    const { what, description, query } = entity;
    if (query && description) {
      const kept = this.#queryWithout(description, isTheirs);
      return kept === description ? entity : queryEntity(kept);
    }
    const { system, value = '' } = what?.identifier ?? {};
    const isPatients = system !== undefined && (isTheirs || this.#has(system, value));
    return isPatients ? { ...entity, what: { ...what, identifier: { value: ERASED } } } : entity;
  }

  /** The text of a purpose is a clinician's reason for emergency access, which may say anything about the patient. */
  #purposeWithout(purpose: CodeableConcept, isTheirs: boolean): CodeableConcept {
    return purpose.text && (isTheirs || this.#isIn('', purpose.text)) ? { ...purpose, text: ERASED } : purpose;
  }

  /**
   * The record without the identifiers. One that `isTheirs` also loses the name or address that they were sought by, and
   * any reason for emergency access.
   */
  removedFrom(event: AuditEvent, isTheirs: boolean): AuditEvent {
    return {
      ...event,
      purposeOfEvent: event.purposeOfEvent?.map((purpose) => this.#purposeWithout(purpose, isTheirs)),
      entity: event.entity?.map((entity) => this.#entityWithout(entity, isTheirs)),
    };
  }
}
