import fc from 'fast-check';

// What the manual says that a token may reach, written without any of the gateway's code.

export const SUMMARY = '60591-5';
export const PATIENTS = [0, 1, 2];
export const TYPES = [SUMMARY, '51852-2', '11502-2'];
const CATEGORIES = ['a', 'b'];
const LABELS = ['N', 'R', 'V'];
/** The first two publish. */
const ORGANIZATIONS = ['8003629999000017', '8003629999000025', '8003629999000033'];
const PURPOSES = ['TREAT', 'HPAYMT'];

/** One patient's documents, published together. */
export const submissions = fc.record({
  patient: fc.constantFrom(...PATIENTS),
  owner: fc.constantFrom(...ORGANIZATIONS.slice(0, 2)),
  documents: fc.array(
    fc.record({
      type: fc.constantFrom(...TYPES),
      category: fc.constantFrom(...CATEGORIES),
      'security-label': fc.constantFrom('N', ...LABELS),
      // For a summary: the label is on one of its entries, and not in its metadata.
      isLabelInside: fc.boolean(),
    }),
    { minLength: 1, maxLength: 2 },
  ),
});

const someOf = (name, values) => fc.subarray(values, { minLength: 1 }).map((chosen) => [name, chosen]);
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const sometimes = (arbitrary) => weighted([4, fc.constant(undefined)], [1, arbitrary]);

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
  organization: fc.constantFrom(...ORGANIZATIONS, undefined),
  purpose: fc.constantFrom(undefined, ...PURPOSES),
  hasStewardScope: fc.constantFrom(false, false, true),
  limitedTo: sometimes(fc.constantFrom(...PATIENTS)),
});

/** The grant of a clinic's own software, which nothing but ownership and consent holds back. */
export const broadGrants = grants.map((grant) => ({
  ...grant,
  scopes: [[], [['security-label', ['R', 'V']]]].map((filter) => ({
    level: 'system',
    type: '*',
    letters: '*',
    filter,
  })),
  isEmergency: false,
}));

/** Two Consents for one patient. A `document` is a place among that patient's documents. */
export const consentPairs = fc.array(
  fc.record({
    isActive: fc.constantFrom(true, true, true, false),
    type: fc.constantFrom('permit', 'deny'),
    actor: fc.constantFrom(undefined, undefined, ...ORGANIZATIONS),
    purpose: sometimes(fc.constantFrom(...PURPOSES)),
    data: fc.option(fc.record({ document: fc.nat(3), isException: fc.boolean() }), { freq: 2, nil: undefined }),
  }),
  { minLength: 2, maxLength: 2 },
);

export function scopeText({ level, type, letters, filter }) {
  const query = filter.map(([name, values]) => `${name}=${values}`).join('&');
  return `${level}/${type}.${letters}${query && `?${query}`}`;
}

/** `consents` has each patient's Consents, with their `data.document` as the document itself. */
export function modelOf({ ACCESS_POLICY, CONSENT_DEFAULT }, documents, consents) {
  const isNetwork = ACCESS_POLICY === 'network';
  const hasPatientScope = (grant) => grant.scopes.some(({ level }) => level === 'patient');
  const isSteward = (grant) => grant.hasStewardScope && !hasPatientScope(grant);
  const isProvenPatient = (grant) => grant.user === 'patient' && grant.patient !== undefined;
  const isPresumedPatient = (grant) => grant.user === 'unstated' && !isNetwork && hasPatientScope(grant);
  const isOwnRecord = (grant, patient) =>
    grant.patient === patient && (isProvenPatient(grant) || (isPresumedPatient(grant) && !grant.organization));
  const owns = (grant, document) => !isProvenPatient(grant) && grant.organization === document.owner;

  function scopesFor(grant, type, letter, patient) {
    if (grant.limitedTo !== undefined && grant.limitedTo !== patient) return [];
    return grant.scopes.filter(
      (scope) =>
        [type, '*'].includes(scope.type) &&
        ({ read: 'rs', write: 'cud', '*': 'cruds' }[scope.letters] ?? scope.letters).includes(letter) &&
        (scope.level !== 'patient' || grant.patient === patient),
    );
  }
  const covers = (...asked) => scopesFor(...asked).some(({ filter }) => filter.length === 0);

  /** What one Consent says to the token about a document: permit, deny, that a permit leaves it out, or nothing. */
  function answerOf({ isActive, type, actor, purpose, data }, grant, document) {
    if (!isActive || (actor && actor !== grant.organization)) return undefined;
    const isNamed = data?.document === document;
    const applies = (!purpose || purpose === (grant.purpose ?? 'TREAT')) && (!data || data.isException || isNamed);
    if (!applies) return type === 'permit' ? 'left out' : undefined;
    const isReversed = data?.isException && isNamed;
    return `${actor ? 'named' : 'general'} ${(type === 'permit') === !isReversed ? 'permit' : 'deny'}`;
  }

  function isConsented(grant, patient, document, byDefault) {
    if (grant.isEmergency || isOwnRecord(grant, patient) || (document && owns(grant, document))) return true;
    const answers = consents[patient].map((consent) => answerOf(consent, grant, document ?? 'the whole record'));
    const order = ['named deny', 'named permit', 'general deny', 'general permit', 'left out'];
    return order.find((answer) => answers.includes(answer))?.endsWith('permit') ?? byDefault;
  }

  function reaches(grant, letter, document) {
    const label = document['security-label'];
    const isReading = 'rs'.includes(letter);
    const needsConsent = isReading || (letter === 'u' && isNetwork && !isSteward(grant));
    if (needsConsent && !isConsented(grant, document.patient, document, CONSENT_DEFAULT === 'permit')) return false;
    return scopesFor(grant, 'DocumentReference', letter, document.patient).some(({ level, filter }) => {
      const isOpen =
        label === 'N' ||
        letter === 'c' ||
        filter.some(([name]) => name === 'security-label') ||
        (level === 'patient' && (isProvenPatient(grant) || isPresumedPatient(grant))) ||
        (isReading ? grant.isEmergency : isNetwork && owns(grant, document));
      return isOpen && filter.every(([name, values]) => values.includes(document[name]));
    });
  }

  function reachesPatient(grant, letter, patient) {
    const theirs = [undefined, ...documents.filter((document) => document.patient === patient)];
    const isShown = isSteward(grant) || theirs.some((document) => isConsented(grant, patient, document, true));
    return isShown && covers(grant, 'Patient', letter, patient);
  }

  return {
    reaches,
    reachesPatient,
    mayChange: (grant, document) => !isNetwork || isSteward(grant) || owns(grant, document),
    reachesConsent: (grant, letter, patient) =>
      (isSteward(grant) || isOwnRecord(grant, patient)) && covers(grant, 'Consent', letter, patient),
    reachesReview: (grant, letter, patient) => isSteward(grant) && covers(grant, 'Task', letter, patient),
    mayMerge: (grant, patient) => isSteward(grant) && covers(grant, 'Patient', 'u', patient),
  };
}
