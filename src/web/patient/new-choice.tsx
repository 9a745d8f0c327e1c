import type { Consent, DocumentReference } from 'fhir/r4';
import { useState } from 'preact/hooks';
import { HPIO_SYSTEM } from '../../fhir/systems.ts';
import { clinicOf, organizationOf } from '../clinician/metadata.ts';
import { Form } from '../ui/form.tsx';
import { type Choice, effectOf } from './consent.ts';

const [EVERYBODY, ANOTHER] = ['everybody', 'another'];
const UNANSWERED = { who: '', hpio: '', type: '' };

/** The choice in a form whose questions all have answers. */
function choiceOf({ who, hpio, type: answer }: typeof UNANSWERED, clinics: Map<string, string>): Choice {
  const type = answer === 'permit' ? 'permit' : 'deny';
  if (who === EVERYBODY) return { type };
  if (who !== ANOTHER) return { type, actor: { identifier: { value: who }, display: clinics.get(who) } };
  const value = hpio.replaceAll(' ', '');
  if (!/^800362\d{10}$/.test(value))
    throw new Error("A clinic's HPI-O has 16 digits, and begins 800362. The clinic can tell you.");
  return { type, actor: { identifier: { system: HPIO_SYSTEM, value }, display: `The clinic with HPI-O ${value}` } };
}

interface NewChoiceProps {
  documents: DocumentReference[];
  /** The patient's active Consents. */
  consents: Consent[];
  onChoose(choice: Choice): Promise<void>;
}

/** Nothing is chosen for the patient, and a choice is saved only once its effect has been shown and confirmed. */
export function NewChoice({ documents, consents, onChoose }: NewChoiceProps) {
  const [answers, setAnswers] = useState(UNANSWERED);
  const [pending, setPending] = useState<Choice>();
  const clinics = new Map(
    documents.flatMap((document) => {
      const id = organizationOf(document);
      return id ? [[id, clinicOf(document)] as const] : [];
    }),
  );

  function field(name: keyof typeof answers) {
    function onInput({ currentTarget }: { currentTarget: HTMLInputElement | HTMLSelectElement }): void {
      const { value } = currentTarget;
      setAnswers((earlier) => ({ ...earlier, [name]: value }));
      setPending(undefined);
    }
    return { required: true, value: answers[name], onInput };
  }

  async function review(): Promise<void> {
    setPending(choiceOf(answers, clinics));
  }

  async function save(choice: Choice): Promise<void> {
    await onChoose(choice);
    setAnswers(UNANSWERED);
    setPending(undefined);
  }

  return (
    <>
      <Form action="See what this would do" onSubmit={review}>
        <label>
          Who
          <select {...field('who')}>
            <option value="">Choose…</option>
            <option value={EVERYBODY}>Everybody</option>
            {[...clinics].map(([id, name]) => (
              <option key={id} value={id}>
                {name}
              </option>
            ))}
            <option value={ANOTHER}>Another clinic</option>
          </select>
        </label>
        {answers.who === ANOTHER && (
          <label>
            The clinic's HPI-O number
            <input {...field('hpio')} inputMode="numeric" autocomplete="off" />
          </label>
        )}
        <label>
          Can they read my documents?
          <select {...field('type')}>
            <option value="">Choose…</option>
            <option value="permit">Yes</option>
            <option value="deny">No</option>
          </select>
        </label>
      </Form>
      {pending && (
        <div class="notice caution" role="alert">
          {effectOf(pending, consents).map((sentence, place) => (
            <p key={sentence}>{place === 0 ? <strong>{sentence}</strong> : sentence}</p>
          ))}
          <Form action="Save my choice" onSubmit={() => save(pending)}>
            <button type="button" onClick={() => setPending(undefined)}>
              Cancel
            </button>
          </Form>
        </div>
      )}
    </>
  );
}
