import type { StoredType } from './records.ts';

/** How the gateway treats one type of resource. Its search parameters are in `search/table.ts`. */
interface Traits {
  /** Whether it is about one patient, so that a `patient/` scope reaches only that patient's. */
  isPatientData: boolean;
  /** Which of create, update and delete a `patient/` scope can grant. */
  patientMayWrite: ('c' | 'u' | 'd')[];
  /** Whether no scope reaches it unless the token is a steward's. */
  isForStewardsOnly: boolean;
  /** Whether it has FHIR's plain create, update and conditional update, and an AU Core profile. */
  isDirectory: boolean;
  /** Whether `_include` can add it to a search's results. */
  isIncludable: boolean;
  /** Whether a conditional reference can name it. */
  isConditionalTarget: boolean;
  /**
   * What a merge of its patient does. `revise` makes a new version that names the survivor. `refile` files it under
   * the survivor as it is: AuditEvents and reviews say what was so at the time, and Patients have their links.
   */
  onMerge: 'revise' | 'refile' | 'nothing';
  /** When it goes as its patient is erased, lowest first. A Consent must outlast what it hides. */
  erasedAtStep: number | 'never';
  /** The elements that R4 requires, which `_elements` therefore never leaves out. */
  mandatoryElements: string[];
}

/** A directory entry that is about no patient. */
const DIRECTORY_ENTRY: Traits = {
  isPatientData: false,
  patientMayWrite: [],
  isForStewardsOnly: false,
  isDirectory: true,
  isIncludable: true,
  isConditionalTarget: true,
  onMerge: 'nothing',
  erasedAtStep: 'never',
  mandatoryElements: [],
};

export const storedTypes: Record<StoredType, Traits> = {
  Patient: {
    isPatientData: true,
    patientMayWrite: ['u'],
    isForStewardsOnly: false,
    isDirectory: true,
    isIncludable: true,
    isConditionalTarget: true,
    onMerge: 'refile',
    erasedAtStep: 6,
    mandatoryElements: [],
  },
  Practitioner: DIRECTORY_ENTRY,
  PractitionerRole: DIRECTORY_ENTRY,
  Organization: DIRECTORY_ENTRY,
  Location: { ...DIRECTORY_ENTRY, isIncludable: false },
  DocumentReference: {
    isPatientData: true,
    patientMayWrite: ['c', 'u', 'd'],
    isForStewardsOnly: false,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: true,
    onMerge: 'revise',
    erasedAtStep: 1,
    mandatoryElements: ['status', 'content'],
  },
  List: {
    isPatientData: true,
    patientMayWrite: [],
    isForStewardsOnly: false,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: true,
    onMerge: 'revise',
    erasedAtStep: 2,
    mandatoryElements: ['status', 'mode'],
  },
  // The only Tasks are the reviews, which can name any patient.
  Task: {
    isPatientData: true,
    patientMayWrite: [],
    isForStewardsOnly: true,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: false,
    onMerge: 'refile',
    erasedAtStep: 3,
    mandatoryElements: ['status', 'intent'],
  },
  Subscription: {
    isPatientData: true,
    patientMayWrite: ['c', 'u', 'd'],
    isForStewardsOnly: false,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: false,
    onMerge: 'revise',
    erasedAtStep: 4,
    mandatoryElements: ['status', 'reason', 'criteria', 'channel'],
  },
  Consent: {
    isPatientData: true,
    patientMayWrite: ['c', 'u', 'd'],
    isForStewardsOnly: false,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: false,
    onMerge: 'revise',
    erasedAtStep: 5,
    mandatoryElements: ['status', 'scope', 'category'],
  },
  AuditEvent: {
    isPatientData: true,
    patientMayWrite: [],
    isForStewardsOnly: false,
    isDirectory: false,
    isIncludable: false,
    isConditionalTarget: false,
    onMerge: 'refile',
    erasedAtStep: 'never',
    mandatoryElements: ['type', 'recorded', 'agent', 'source'],
  },
};

/** The types whose traits pass a test, in the table's order. */
export function typesWhere(test: (traits: Traits) => boolean): StoredType[] {
  return (Object.keys(storedTypes) as StoredType[]).filter((type) => test(storedTypes[type]));
}

export const DIRECTORY_TYPES = typesWhere(({ isDirectory }) => isDirectory);
