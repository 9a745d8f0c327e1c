// Every clinic, person and identifier here is invented.
import type { Identifier, Patient } from 'fhir/r4';
import { WALTERS_SUMMARIES } from './many-sources.ts';
import { AFTER_HOURS, HOSPITAL, ihi, PRACTICE, person, typed } from './parties.ts';
import { allergy, medicine, problem, result, type SummaryPlan, snomed } from './summary.ts';

export const MARA_IHI = '8003609999000019';
export const IDRIS_IHI = '8003609999000027';
export const JUNE_IHI = '8003609999000035';
const IDRIS_MRN = { type: typed('MR', 'Hospital number'), system: 'https://hospital.example/mrn', value: '40417' };

const mara = person('Mara', 'female', '1958-04-12', ihi(MARA_IHI));
const idris = (...identifiers: Identifier[]): Patient => person('Idris', 'male', '1987-11-02', ...identifiers);
const june = (birthDate: string): Patient => person('June', 'female', birthDate, ihi(JUNE_IHI));

const NO_KNOWN_ALLERGY = allergy(snomed('716186003', 'No known allergy'));
const METFORMIN = snomed('372567009', 'Metformin');
const diabetes = problem(snomed('44054006', 'Type 2 diabetes mellitus'), '2016');
const hypertension = problem(snomed('38341003', 'Hypertension'), '2019');
const asthma = problem(snomed('195967001', 'Asthma'), '1995');
const bisoprolol = medicine(snomed('386868003', 'Bisoprolol'), '2.5 mg each morning', '2024-02');
const salbutamol = medicine(snomed('372897005', 'Salbutamol'), 'Two puffs when needed', '1995');

const maraAtThePractice = (date: string, metformin: string): SummaryPlan => ({
  clinic: PRACTICE,
  patient: mara,
  date,
  items: [NO_KNOWN_ALLERGY, medicine(METFORMIN, metformin, '2016'), bisoprolol, diabetes, hypertension],
});

/** The summaries, in the order in which they are published. */
export const SUMMARIES: SummaryPlan[] = [
  // Only the hospital knows of Mara's anaphylaxis and has stopped her metformin. The latest summary has neither.
  maraAtThePractice('2025-02-03T09:20:00+11:00', '500 mg twice a day'),
  maraAtThePractice('2025-06-16T11:05:00+10:00', '1000 mg twice a day'),
  {
    clinic: HOSPITAL,
    patient: mara,
    date: '2025-08-21T15:40:00+10:00',
    items: [
      allergy(snomed('764146007', 'Penicillin'), snomed('39579001', 'Anaphylaxis')),
      medicine(METFORMIN, '1000 mg twice a day', '2016', '2025-08-18'),
      medicine(snomed('698090000', 'Apixaban'), '5 mg twice a day', '2025-08-19'),
      bisoprolol,
      diabetes,
      problem(snomed('49436004', 'Atrial fibrillation'), '2025-08-18'),
      result({ code: '14682-9', name: 'Creatinine', date: '2025-08-20', value: 168, unit: 'umol/L', range: [45, 90] }),
      result({ code: '2823-3', name: 'Potassium', date: '2025-08-20', value: 4.6, unit: 'mmol/L', range: [3.5, 5.2] }),
    ],
  },
  {
    clinic: AFTER_HOURS,
    patient: mara,
    date: '2025-09-06T20:15:00+10:00',
    status: 'preliminary',
    items: [NO_KNOWN_ALLERGY, problem(snomed('128045006', 'Cellulitis'), '2025-09-05')],
  },

  // The hospital knows Idris only by its own number, until a later summary gives his IHI too: a duplicate.
  { clinic: PRACTICE, patient: idris(ihi(IDRIS_IHI)), date: '2025-03-10T14:00:00+11:00', items: [asthma, salbutamol] },
  {
    clinic: HOSPITAL,
    patient: idris(IDRIS_MRN),
    date: '2025-05-02T08:30:00+10:00',
    items: [allergy(snomed('387207008', 'Ibuprofen'), snomed('4386001', 'Bronchospasm')), asthma],
  },
  {
    clinic: AFTER_HOURS,
    patient: idris(ihi(IDRIS_IHI), IDRIS_MRN),
    date: '2025-07-14T10:10:00+10:00',
    items: [asthma],
  },

  // June publishes a summary of her own, and one clinic swaps the day and month of her birth.
  { clinic: PRACTICE, patient: june('1971-03-09'), date: '2025-04-01T16:45:00+11:00', items: [hypertension] },
  { patient: june('1971-03-09'), date: '2025-05-20T19:00:00+10:00', items: [bisoprolol, hypertension] },
  { clinic: AFTER_HOURS, patient: june('1971-09-03'), date: '2025-08-02T21:30:00+10:00', items: [hypertension] },

  ...WALTERS_SUMMARIES,
];

/** A summary that the practice has not yet published, for the workbench. */
export const NEXT_SUMMARY = maraAtThePractice('2025-09-15T10:00:00+10:00', '500 mg each morning');
