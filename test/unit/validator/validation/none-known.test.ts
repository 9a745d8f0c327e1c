import { describe, expect, test } from 'vitest';
import { ALLERGIES, concept, errorsIn, narrative, summary, warningsIn } from './support.ts';

const MEDICINES = '10160-0';
const snomed = (code, text?) => ({ ...concept('http://snomed.info/sct', code), text });
const PENICILLIN = { code: snomed('764146007', 'Penicillin'), category: ['medication'] };
const PEANUT = { code: snomed('762952008', 'Peanut'), category: ['food'] };
const REFUTED = concept('http://terminology.hl7.org/CodeSystem/allergyintolerance-verification', 'refuted');

/** Whether the sample summary is warned about, once a section has this narrative and only this entry. */
function disagrees(code, words, elements?) {
  const { bundle, section, sectionPath } = summary();
  const [entry] = section(code).entry;
  const { resource } = bundle.entry.find(({ fullUrl }) => fullUrl === entry.reference);
  Object.assign(resource, elements);
  const emptyReason = concept('http://terminology.hl7.org/CodeSystem/list-empty-reason', 'nilknown');
  Object.assign(
    section(code),
    { text: narrative(words) },
    elements ? { entry: [entry] } : { entry: undefined, emptyReason },
  );
  expect(errorsIn(bundle)).toEqual([]);
  return warningsIn(bundle).includes(`narrative-disagrees at ${sectionPath(code)}.text.div`);
}

describe('allergies', () => {
  test.each([
    ['<p>No known\n<b>allergies</b></p>', PENICILLIN, true],
    ['NKDA', PENICILLIN, true],
    ['Allergies: nil', PEANUT, true],
    ['No known drug allergies', PEANUT, false],
    ['Penicillin. No known allergies otherwise.', PENICILLIN, false],
    ['No known allergies', { ...PENICILLIN, verificationStatus: REFUTED }, false],
    ['No known allergies', { code: snomed('716186003') }, false],
    ['No known drug allergies', { code: snomed('409137002') }, false],
    ['Penicillin: anaphylaxis', { code: snomed('716186003') }, true],
    ['Penicillin: anaphylaxis, no adrenaline given', { code: snomed('716186003') }, true],
    ['Peanut: rash', { code: snomed('409137002') }, false],
    ['Penicillin: anaphylaxis', undefined, true],
    ['The patient is not known to have any allergies.', undefined, false],
    ['None', undefined, false],
  ])('%j, case %#', (words, elements, expected) => {
    expect(disagrees(ALLERGIES, words, elements)).toBe(expected);
  });
});

describe('medicines', () => {
  const medicine = (code, text?, status = 'active') => ({
    medicationCodeableConcept: snomed(code, text),
    medicationReference: undefined,
    status,
  });

  test.each([
    ['No current medications', medicine('372756006', 'Warfarin'), true],
    ['Not taking any regular medicines', medicine('372756006', 'Warfarin'), true],
    ['No current medications', medicine('372756006', 'Warfarin', 'stopped'), false],
    ['Coumadin. No medication changes.', medicine('372756006', 'Warfarin'), false],
    ['No known medications', medicine('787481004'), false],
    ['Warfarin 5 mg daily', medicine('787481004'), true],
    ['Warfarin 5 mg daily, not with aspirin', undefined, true],
  ])('%j, case %#', (words, elements, expected) => {
    expect(disagrees(MEDICINES, words, elements)).toBe(expected);
  });
});
