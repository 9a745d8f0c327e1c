import type { Bundle, Coding, Composition, Patient, Reference } from 'fhir/r4';
import { CONFIDENTIALITY } from '../fhir/systems.ts';
import { type Badge, badge } from './facts.ts';
import { referenceText } from './participants.ts';
import type { Located } from './resolver.ts';
import { codeText, nameText } from './words.ts';

/** HL7's codes for kinds of sensitive information. Any other is shown by its display or its code. */
const SENSITIVITIES = new Map(
  Object.entries({
    PSY: 'mental health',
    ETH: 'substance use',
    HIV: 'HIV',
    STD: 'sexually transmitted infection',
    SDV: 'sexual or domestic violence',
    SEX: 'sexual and reproductive health',
  }),
);

export const MODIFIED = 'An extension changes its meaning';

export function labelBadges(labels: Coding[]): Badge[] {
  const levels = labels.filter(({ system }) => system === CONFIDENTIALITY).map(({ code }) => code);
  return [
    ...badge('danger', levels.includes('V') ? 'Very restricted' : levels.includes('R') && 'Restricted'),
    ...labels
      .filter(({ system, code }) => system !== CONFIDENTIALITY && code && code !== 'HTEST')
      .flatMap(({ code = '', display }) => badge('caution', `Labelled: ${SENSITIVITIES.get(code) ?? display ?? code}`)),
    ...badge('plain', labels.some(({ code }) => code === 'HTEST') && 'Synthetic test data'),
  ];
}

export function statusBadges(status: string | undefined): Badge[] {
  return badge(status === 'amended' ? 'plain' : 'caution', status !== 'final' && codeText(status));
}

/** What a reader should know about a document before trusting it, from the document alone. */
export function documentBadges(bundle: Bundle, composition: Located<Composition>): Badge[] {
  const { status, author = [], confidentiality, meta, modifierExtension } = composition.resource;
  const authorTypes = author.map((each) => composition.follow(each)?.resource.resourceType);
  return [
    ...badge('danger', modifierExtension && MODIFIED),
    ...statusBadges(status),
    ...badge('caution', authorTypes.includes('Patient') && 'Written by the patient'),
    ...badge('caution', authorTypes.includes('RelatedPerson') && 'Written by a relative or carer'),
    ...labelBadges([
      { system: CONFIDENTIALITY, code: confidentiality },
      ...(meta?.security ?? []),
      ...(bundle.meta?.security ?? []),
    ]),
  ];
}

/** Whom a reference names, unless it is shown to be the subject of `whole`, which is a document or a panel. */
export function otherSubject(
  whole: Located<unknown>,
  from: Located<unknown>,
  named: Reference | undefined,
): string | undefined {
  const { subject } = whole.resource as { subject?: Reference };
  if (!subject || !named) return undefined;
  const [patient, found] = [whole.follow(subject)?.resource, from.follow(named)?.resource] as (Patient | undefined)[];
  const { reference, identifier, display } = named;
  const isIdentified = [found?.identifier ?? identifier ?? []]
    .flat()
    .some(({ system, value }) =>
      [patient?.identifier ?? []].flat().some((own) => value && own.value === value && own.system === system),
    );
  if (isIdentified || (found && found === patient)) return undefined;
  if (!found && reference && (reference === subject.reference || reference === `Patient/${patient?.id}`))
    return undefined;
  const isNamed = Array.isArray(patient?.name) && patient.name.some((name) => nameText(name) === display);
  if (!reference && !identifier && (!display || isNamed)) return undefined;
  return referenceText(from, named) ?? 'somebody who may not be this patient';
}
