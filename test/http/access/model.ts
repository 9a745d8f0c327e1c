import fc from 'fast-check';

// What docs/security.md says a token may reach, written without any of the gateway's code.

export const SUMMARY = '60591-5';
export const PATIENTS = [0, 1, 2];
export const TYPES = [SUMMARY, '51852-2', '11502-2'];
const CATEGORIES = ['a', 'b'];
const LABELS = ['N', 'R', 'V'];

/** One patient's documents, published together. */
export const submissions = fc.record({
  patient: fc.constantFrom(...PATIENTS),
  documents: fc.array(
    fc.record({
      type: fc.constantFrom(...TYPES),
      category: fc.constantFrom(...CATEGORIES),
      'security-label': fc.constantFrom('N', ...LABELS),
    }),
    { minLength: 1, maxLength: 2 },
  ),
});

const someOf = (name, values) => fc.subarray(values, { minLength: 1 }).map((chosen) => [name, chosen]);
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const scopes = fc.record({
  level: fc.constantFrom('patient', 'user', 'system'),
  type: fc.constantFrom('DocumentReference', 'DocumentReference', '*', '*', 'Patient'),
  letters: weighted(
    [2, fc.constantFrom('read', 'write', '*', 'rs')],
    [1, fc.subarray([...'cruds'], { minLength: 1 }).map((letters) => letters.join(''))],
  ),
  filter: fc.array(
    weighted(
      [3, someOf('type', TYPES)],
      [3, someOf('category', CATEGORIES)],
      [3, someOf('security-label', LABELS)],
      [1, someOf('unsupported', ['x'])],
    ),
    { maxLength: 2 },
  ),
});

export const grants = fc.record({
  scopes: fc.array(scopes, { minLength: 1, maxLength: 4 }),
  patient: fc.constantFrom(...PATIENTS, undefined),
  user: fc.constantFrom('unstated', 'patient', 'clinician'),
  isEmergency: fc.constantFrom(false, false, false, true),
});

export function scopeText({ level, type, letters, filter }) {
  const query = filter.map(([name, values]) => `${name}=${values}`).join('&');
  return `${level}/${type}.${letters}${query && `?${query}`}`;
}

function scopesFor(grant, type, letter, patient) {
  return grant.scopes.filter(
    (scope) =>
      [type, '*'].includes(scope.type) &&
      ({ read: 'rs', write: 'cud', '*': 'cruds' }[scope.letters] ?? scope.letters).includes(letter) &&
      (scope.level !== 'patient' || grant.patient === patient),
  );
}

export function reaches(grant, letter, document) {
  const label = document['security-label'];
  return scopesFor(grant, 'DocumentReference', letter, document.patient).some(({ level, filter }) => {
    const isOpen =
      label === 'N' ||
      letter === 'c' ||
      filter.some(([name]) => name === 'security-label') ||
      (level === 'patient' && grant.user !== 'clinician') ||
      (grant.isEmergency && 'rs'.includes(letter));
    return isOpen && filter.every(([name, values]) => values.includes(document[name]));
  });
}

export function reachesPatient(grant, letter, patient) {
  return scopesFor(grant, 'Patient', letter, patient).some(({ filter }) => filter.length === 0);
}
