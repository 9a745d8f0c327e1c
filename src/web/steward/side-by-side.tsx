import type { DocumentReference, Patient } from 'fhir/r4';
import { patientFacts } from '../../reading/patient.ts';
import { Located } from '../../reading/resolver.ts';
import { codeText, dayText } from '../../reading/words.ts';
import { labelOf } from '../clinician/metadata.ts';
import { Badges, badge } from '../ui/badges.tsx';
import { factsOf } from '../ui/facts.tsx';

export interface Side {
  title: string;
  patient: Patient;
  /** Absent for a patient as a document or a clinic stated them. */
  documents?: DocumentReference[];
}

function valuesOf({ patient }: Side): Map<string, string> {
  const facts = patientFacts(new Located(patient));
  const identity = factsOf({ 'Birth date': dayText(patient.birthDate), Sex: codeText(patient.gender) });
  return new Map([...facts.slice(0, 1), ...identity, ...facts.slice(1)]);
}

function Documents({ side: { patient, documents } }: { side: Side }) {
  if (!documents) return '—';
  if (documents.length === 0) return 'None that you can read';
  return documents.map((document) => (
    <p key={document.id}>
      <a href={`#patient/${patient.id}/documents`}>{labelOf(document)}</a>
    </p>
  ));
}

interface SideBySideProps {
  sides: Side[];
  /** The labels of rows that are known to agree, however each side writes them. */
  agreed?: string[];
}

/** Records in columns, with each row marked where the values that they have differ. */
export function SideBySide({ sides, agreed = [] }: SideBySideProps) {
  const values = sides.map(valuesOf);
  const labels = [...new Set(values.flatMap((each) => [...each.keys()]))];
  return (
    <table class="side-by-side">
      <thead>
        <tr>
          <th>Detail</th>
          {sides.map(({ title, patient, documents }) => (
            <th key={title}>
              {title} {patient.id && documents && <small class="record-id">Patient/{patient.id}</small>}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {labels.map((label) => {
          const texts = values.map((each) => each.get(label));
          const differs = !agreed.includes(label) && new Set(texts.filter(Boolean)).size > 1;
          return (
            <tr key={label} class={differs ? 'differs' : undefined}>
              <th scope="row">
                {label} <Badges badges={badge('caution', differs && 'Differs')} />
              </th>
              {sides.map(({ title }, place) => (
                <td key={title}>{texts[place] ?? '—'}</td>
              ))}
            </tr>
          );
        })}
        {sides.some(({ documents }) => documents) && (
          <tr>
            <th scope="row">Documents</th>
            {sides.map((side) => (
              <td key={side.title}>
                <Documents side={side} />
              </td>
            ))}
          </tr>
        )}
      </tbody>
    </table>
  );
}
