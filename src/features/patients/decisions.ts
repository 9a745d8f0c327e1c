// A steward's PUT becomes a decision on what it changed: this value is right, or that fact is not to be shown.
import type { Patient } from 'fhir/r4';
import { derivePatient } from './derive.ts';
import {
  digestOf,
  elementsOf,
  factOf,
  factsOf,
  isRepeating,
  spelling,
  valuesOf,
  withElement,
  withValues,
} from './facts.ts';
import { type Facts, NO_FACTS, type Statement } from './statements.ts';

/** Hiding one value can uncover the next that somebody stated. */
const MAX_ROUNDS = 200;

/** Who the patient is comes first, because it decides whose other details count. */
const FIRST = ['birthDate', 'gender', 'name'];

/** The decision without its rulings against these values, nor for them. */
function clearedFor(decision: Facts, element: string, values: object[]): Facts {
  const digests = values.map((value) => digestOf(factOf(element, value)));
  return {
    ...decision,
    patient: withElement(decision.patient, element, NO_FACTS.patient),
    adds: decision.adds?.filter((each) => each !== element),
    hidden: decision.hidden?.filter((digest) => !digests.includes(digest)),
  };
}

function hide(decision: Facts, element: string, values: object[]): Facts {
  const digests = values.map((value) => digestOf(factOf(element, value)));
  return { ...decision, hidden: [...new Set([...(decision.hidden ?? []), ...digests])] };
}

/** One step towards an element being as the steward wants it. */
function nextRuling(decision: Facts, element: string, now: Patient, wanted: Patient): Facts {
  const [shown, values] = [valuesOf(now, element), valuesOf(wanted, element)];
  const facts = values.map((value) => factOf(element, value));
  const unwanted = shown.filter((value) => !facts.includes(factOf(element, value)));
  if (!isRepeating(element, now, wanted)) {
    // A value that is right is ruled so. Without one, each that turns up is hidden.
    return { ...hide(decision, element, unwanted), patient: withElement(decision.patient, element, wanted) };
  }
  const isAmong = (some: object[], value: object): boolean => some.some((each) => spelling(each) === spelling(value));
  const ruled = values.filter((value) => !isAmong(shown, value) || isAmong(valuesOf(decision.patient, element), value));
  const isAdded = element !== 'name' && element !== 'identifier' && ruled.length > 0 && ruled.length < values.length;
  const digests = facts.map(digestOf);
  return {
    ...hide(decision, element, unwanted),
    patient: withValues(decision.patient, element, ruled),
    adds: [...(decision.adds ?? []).filter((each) => each !== element), ...(isAdded ? [element] : [])],
    order: [
      ...(decision.order ?? []).filter((digest) => !digests.includes(digest)),
      ...(digests.length > 1 ? digests : []),
    ],
  };
}

/** The decision that makes a record's Patient read as wanted. It rules on nothing that the statements already give. */
export function decide(
  id: string,
  wanted: Patient,
  statements: Statement[],
  isOthers: (key: string) => boolean,
): Facts {
  const earlier = statements.find(({ kind, homeId }) => kind === 'decision' && homeId === id);
  const others = statements.filter((each) => each !== earlier);
  const derived = (facts: Facts): Patient =>
    derivePatient(
      id,
      [...others, { id, homeId: id, kind: 'decision', owner: null, state: 'standing', first: 0, last: 0, facts }],
      isOthers,
    );
  const isRight = (patient: Patient, element: string): boolean =>
    spelling(valuesOf(patient, element)) === spelling(valuesOf(wanted, element));

  let decision = earlier?.facts ?? NO_FACTS;
  const stated = statements.map(({ facts }) => facts.patient);
  for (const element of new Set([...FIRST, ...elementsOf(wanted, derived(decision), ...stated)])) {
    const before = derived(decision);
    if (isRight(before, element)) continue;
    const kept = valuesOf(wanted, element).map((value) => factOf(element, value));
    const removed = valuesOf(before, element).filter((value) => !kept.includes(factOf(element, value)));
    decision = hide(clearedFor(decision, element, valuesOf(wanted, element)), element, removed);
    for (let round = 0, now = derived(decision); round < MAX_ROUNDS && !isRight(now, element); round++) {
      const next = nextRuling(decision, element, now, wanted);
      if (spelling(next) === spelling(decision)) break;
      [decision, now] = [next, derived(next)];
    }
  }
  return decision;
}

/** What is left of a decision once a trusted client has set the whole Patient: it hides only what was not sent. */
export function yieldingTo(sent: Patient, decision: Facts): Facts {
  const shown = new Set(Array.from(factsOf(sent), digestOf));
  return { ...NO_FACTS, hidden: decision.hidden?.filter((digest) => !shown.has(digest)) };
}
