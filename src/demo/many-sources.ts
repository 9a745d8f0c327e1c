// Walter is synthetic, and eight invented clinics each know a part of his story. The facts that matter most are in the
// older summaries: his anaphylaxis, his directive, and the lower of two strengths of methotrexate.
import type { CodeableConcept } from 'fhir/r4';
import { AFTER_HOURS, HOSPITAL, ihi, PRACTICE, person } from './parties.ts';
import {
  alert,
  allergy,
  type Clinic,
  directive,
  type Item,
  immunisation,
  medicine,
  problem,
  result,
  type SummaryPlan,
  snomed,
} from './summary.ts';

export const WALTER_IHI = '8003609999000043';
const patient = person('Walter', 'male', '1944-07-23', ihi(WALTER_IHI));

const JOINTS: Clinic = { name: 'Mock Hill Rheumatology', hpio: '8003629999000041', doctor: 'Mockford' };
const HEART: Clinic = { name: 'Testing Point Cardiology', hpio: '8003629999000058', doctor: 'Tester' };
const KIDNEYS: Clinic = { name: 'Sample Bay Renal Clinic', hpio: '8003629999000066', doctor: 'Sampson' };
const EYES: Clinic = { name: 'Pretend Park Eye Centre', hpio: '8003629999000074', doctor: 'Standin' };
const AGED_CARE: Clinic = { name: 'Fictional Gardens Aged Care', hpio: '8003629999000082', doctor: 'Madeup' };

/** A substance's code, with the product in words. */
const product = (code: string, substance: string, form: string): CodeableConcept => ({
  ...snomed(code, substance),
  text: `${substance} ${form}`,
});

const methotrexate = (strength: string, start: string): Item =>
  medicine(product('387381009', 'Methotrexate', `${strength} tablet`), 'Two tablets once a week, on Monday', start);
const folicAcid = medicine(
  product('63718003', 'Folic acid', '5 mg tablet'),
  'One tablet once a week, on Friday',
  '2021-03',
);
const apixaban = medicine(product('698090000', 'Apixaban', '2.5 mg tablet'), 'One tablet twice a day', '2024-11');
const furosemide = medicine(product('387475002', 'Furosemide', '40 mg tablet'), 'One tablet each morning', '2024-11');
const latanoprost = medicine(
  product('386926002', 'Latanoprost', '0.005% eye drops'),
  'One drop in the left eye at bedtime',
  '2022-06',
);
const perindopril = (end?: string): Item =>
  medicine(product('372916001', 'Perindopril', '5 mg tablet'), 'One tablet each morning', '2015', end);

const lactose = allergy(snomed('47703008', 'Lactose'), snomed('116289008', 'Abdominal bloating'), 'mild');
const arthritis = problem(snomed('69896004', 'Rheumatoid arthritis'), '2021');
const fibrillation = problem(snomed('49436004', 'Atrial fibrillation'), '2024-11');
const heartFailure = problem(snomed('84114007', 'Heart failure'), '2024-11');
const kidneyDisease = problem(snomed('709044004', 'Chronic kidney disease'), '2023');

const creatinine = (date: string, value: number): Item =>
  result({ code: '14682-9', name: 'Creatinine', date, value, unit: 'umol/L', range: [60, 110] });
const potassium = (date: string, value: number): Item =>
  result({ code: '2823-3', name: 'Potassium', date, value, unit: 'mmol/L', range: [3.5, 5.2] });
const haemoglobin = (date: string, value: number): Item =>
  result({ code: '718-7', name: 'Haemoglobin', date, value, unit: 'g/L', range: [130, 180] });

const from = (clinic: Clinic, date: string, ...items: Item[]): SummaryPlan => ({ clinic, patient, date, items });

export const WALTERS_SUMMARIES: SummaryPlan[] = [
  from(
    HOSPITAL,
    '2024-11-19T14:10:00+11:00',
    allergy(snomed('372670001', 'Ceftriaxone'), snomed('39579001', 'Anaphylaxis')),
    apixaban,
    furosemide,
    perindopril(),
    fibrillation,
    heartFailure,
    creatinine('2024-11-18', 118),
    potassium('2024-11-18', 4.4),
    haemoglobin('2024-11-18', 134),
  ),
  from(EYES, '2025-01-28T10:30:00+11:00', latanoprost, problem(snomed('23986001', 'Glaucoma'), '2022-06')),
  from(
    AGED_CARE,
    '2025-03-04T11:00:00+11:00',
    directive('Not for CPR or intubation. Advance care directive signed 3 March 2025, and held by his daughter.'),
    alert('High risk of falls'),
    lactose,
    immunisation('COVID-19 vaccine', '2025-02-20'),
  ),
  from(
    JOINTS,
    '2025-04-15T09:45:00+10:00',
    methotrexate('2.5 mg', '2021-03'),
    folicAcid,
    arthritis,
    creatinine('2025-04-11', 131),
    haemoglobin('2025-04-11', 126),
  ),
  from(HEART, '2025-05-27T15:20:00+10:00', apixaban, furosemide, fibrillation, heartFailure),
  from(
    KIDNEYS,
    '2025-07-08T13:15:00+10:00',
    perindopril('2025-07-08'),
    kidneyDisease,
    creatinine('2025-07-04', 162),
    potassium('2025-07-04', 5.8),
  ),
  from(
    PRACTICE,
    '2025-08-12T08:50:00+10:00',
    lactose,
    methotrexate('10 mg', '2021-03'),
    folicAcid,
    apixaban,
    furosemide,
    latanoprost,
    arthritis,
    fibrillation,
    kidneyDisease,
    creatinine('2025-08-08', 149),
    potassium('2025-08-08', 4.9),
    immunisation('Influenza vaccine', '2025-04-29'),
    immunisation('Pneumococcal vaccine', '2019-08-14'),
    immunisation('Shingles vaccine', '2024-02-06'),
  ),
  from(
    AFTER_HOURS,
    '2025-09-13T22:05:00+10:00',
    allergy(snomed('716186003', 'No known allergy')),
    problem(snomed('68566005', 'Urinary tract infection'), '2025-09-12'),
  ),
];
