import type { Dosage, DosageDoseAndRate } from 'fhir/r4';
import type { Located } from './resolver.ts';
import { timingText } from './timing.ts';
import { Elements, extensionsText } from './values.ts';
import { joined, listed } from './words.ts';

function doseText({ doseQuantity, ...others }: DosageDoseAndRate, from: Located<unknown>): string {
  const elements = new Elements({ dose: doseQuantity, ...others }, from);
  // A bare number is easily run into the words around it.
  const dose = elements.take('dose').replace(/^[\d.]+$/, 'dose $&');
  const parts = [dose, elements.phrase('at ', 'rate'), elements.phrase('(', 'type', ')')];
  return joined([...parts, elements.restAsText()], ' ');
}

/** The written directions and then the coded ones. Either can say what the other does not, so both are given. */
function stepText(dosage: Dosage, from: Located<unknown>): string {
  const { sequence: _, doseAndRate, timing, asNeededBoolean, ...others } = dosage;
  const elements = new Elements(others, from);
  const written = elements.take('text');
  const instructions = [elements.take('additionalInstruction'), elements.take('patientInstruction')];
  const coded = joined(
    [
      listed(doseAndRate, (each) => doseText(each, from), '; '),
      ...['route', 'site', 'method'].map((name) => elements.take(name)),
      timing && timingText(timing),
      timing && extensionsText(timing, from),
      asNeededBoolean !== undefined && (asNeededBoolean ? 'as needed' : 'regularly'),
      elements.phrase('as needed for ', 'asNeeded'),
      elements.phrase('at most ', 'maxDosePerAdministration', ' per dose'),
      elements.phrase('at most ', 'maxDosePerPeriod'),
      elements.phrase('at most ', 'maxDosePerLifetime', ' in a lifetime'),
      elements.restAsText(),
    ],
    ', ',
  );
  return listed([listed([written, coded], (text) => text, ' — '), ...instructions], (text) => text, '. ');
}

/** A medicine's directions. Steps are in sequence order, and those with one number are taken together. */
export function dosageText(dosages: Dosage[], from: Located<unknown>): string {
  const steps = dosages.toSorted((one, other) => (one.sequence ?? 0) - (other.sequence ?? 0));
  const isNumbered = steps.some(({ sequence = 1 }) => sequence > 1) || new Set(steps.map((s) => s.sequence)).size > 1;
  return steps
    .map((step, place) => {
      const { sequence } = step;
      const previous = steps[place - 1]?.sequence;
      const text = stepText(step, from);
      if (sequence === undefined) return place > 0 ? `; ${text}` : text;
      if (sequence === previous) return `; and ${text}`;
      return joined([place > 0 && '; then ', isNumbered && `${place > 0 ? 'step' : 'Step'} ${sequence}: `, text], '');
    })
    .join('');
}
