import { expect, test } from 'vitest';
import { compareDemographics } from '../../../../src/features/patients/demographics.ts';

const patient = (given, family, gender, birthDate) => ({
  resourceType: 'Patient',
  name: [{ family, given: given?.split(' ') }],
  gender,
  birthDate,
});
const HELD = patient('Zoë Mary', "O'Synthetic", 'female', '1983-04-12');
const BORN = HELD.birthDate;

test.each([
  ['no accents, case or punctuation', patient('ZOE', 'OSynthetic', 'female', BORN), 'compatible'],
  ['a curly apostrophe', patient('Zoë', 'O’Synthetic', 'female', BORN), 'compatible'],
  ['a space for the apostrophe', patient('Zoe', 'O Synthetic', 'female', BORN), 'compatible'],
  ['the middle name only', patient('Mary', "O'Synthetic", 'female', BORN), 'compatible'],
  ['the given names in another order', patient('Mary Zoe', "O'Synthetic", 'female', BORN), 'compatible'],
  ['another middle name', patient('Zoe Anne', "O'Synthetic", 'female', BORN), 'compatible'],
  ['two given names as one', patient('Zoemary Anne', "O'Synthetic", 'female', BORN), 'compatible'],
  ['a title in a name as text', { name: [{ text: "Ms Zoe O'Synthetic" }], birthDate: BORN }, 'compatible'],
  ['a double-barrelled name', patient('Zoe', "Testcase-O'Synthetic", 'female', BORN), 'compatible'],
  ['the names swapped', patient("O'Synthetic", 'Zoë', 'female', BORN), 'compatible'],
  ['one name, as the family name', patient(undefined, 'Zoe', 'female', BORN), 'compatible'],
  ['a name as text only', { name: [{ text: "Zoe O'Synthetic" }], birthDate: BORN }, 'compatible'],
  ['the year of birth only', patient('Zoe', "O'Synthetic", 'female', '1983'), 'compatible'],
  ['another sex only', patient('Zoe', "O'Synthetic", 'male', BORN), 'compatible'],
  ['nothing to compare', {}, 'compatible'],
  ['a marriage', patient('Zoe', 'Testcase', 'female', BORN), 'doubtful'],
  ['a gender transition', patient('Zed', "O'Synthetic", 'male', BORN), 'doubtful'],
  ['a twin', patient('Yara', "O'Synthetic", 'female', BORN), 'doubtful'],
  ['a twin with the same middle name', patient('Yara Mary', "O'Synthetic", 'female', BORN), 'doubtful'],
  ['that twin, with the names swapped', patient("O'Synthetic", 'Yara Mary', 'female', BORN), 'doubtful'],
  ['that twin, with no family name', patient('Yara Mary', undefined, 'female', BORN), 'doubtful'],
  ['that twin, as text only', { name: [{ text: "Yara Mary O'Synthetic" }], birthDate: BORN }, 'doubtful'],
  ['another family name, as text only', { name: [{ text: 'Ms Zoe Otherwise' }], birthDate: BORN }, 'doubtful'],
  ['a name as text, family name first', { name: [{ text: "O'SYNTHETIC, Zoe" }], birthDate: BORN }, 'compatible'],
  ['a sister with the same middle name', patient('Yara Mary', "O'Synthetic", 'female', '1985-01-01'), 'different'],
  ['a mistyped birth date', patient('Zoe', "O'Synthetic", 'female', '1983-12-04'), 'doubtful'],
  ['another birth date and an unknown sex', patient('Zoe', "O'Synthetic", 'unknown', '1984'), 'doubtful'],
  ['another birth date and given name', patient('Yara', "O'Synthetic", 'female', '1985-01-01'), 'different'],
  ['another birth date and family name', patient('Zoe', 'Testcase', 'female', '1985-01-01'), 'different'],
  ['another birth date and sex', patient('Zoe', "O'Synthetic", 'male', '1985'), 'different'],
])('%s', (_, stated, comparison) => {
  expect([compareDemographics(stated, HELD), compareDemographics(HELD, stated)]).toEqual([comparison, comparison]);
});

test('every name that is held counts, in any script', () => {
  const held = { ...HELD, name: [...HELD.name, { use: 'maiden', family: '试', given: ['样本'] }] };
  expect(compareDemographics(patient('样本', '试', 'female', BORN), held)).toBe('compatible');
  expect(compareDemographics(patient('别的', '试', 'female', BORN), held)).toBe('doubtful');
});

test('somebody who is also held under her middle name does not agree with her twin', () => {
  const known = patient('Mary', "O'Synthetic", 'female', BORN);
  const held = { ...HELD, name: [...HELD.name, ...known.name] };
  expect(compareDemographics(known, held)).toBe('compatible');
  expect(compareDemographics(patient('Yara Mary', "O'Synthetic", 'female', BORN), held)).toBe('doubtful');
});
