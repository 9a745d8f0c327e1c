import type { Consent, DocumentReference } from 'fhir/r4';
import { useState } from 'preact/hooks';
import { dayText } from '../../reading/words.ts';
import { search } from '../api/requests.ts';
import { clinicOf, organizationOf } from '../clinician/metadata.ts';
import { config } from '../config.ts';
import { mayHave } from '../session/session.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ActionButton, Form } from '../ui/form.tsx';
import { type Choice, choose, isOnlyAbout, provisionText, withdraw } from './consent.ts';

const [EVERYBODY, ANOTHER] = ['everybody', 'another'];

function actorOf(who: string, typed: string, clinics: Map<string, string>): Choice['actor'] {
  if (who === EVERYBODY) return undefined;
  if (who !== ANOTHER) return { identifier: { value: who }, display: clinics.get(who) };
  const value = typed.replaceAll(' ', '');
  if (!/^800362\d{10}$/.test(value))
    throw new Error("A clinic's HPI-O has 16 digits, and begins 800362. The clinic can tell you.");
  return {
    identifier: { system: 'http://ns.electronichealth.net.au/id/hi/hpio/1.0', value },
    display: `The clinic with HPI-O ${value}`,
  };
}

function NewChoice({
  documents,
  onChoose,
}: {
  documents: DocumentReference[];
  onChoose(choice: Choice): Promise<void>;
}) {
  const [who, setWho] = useState(EVERYBODY);
  const clinics = new Map(
    documents.flatMap((document) => {
      const id = organizationOf(document);
      return id ? [[id, clinicOf(document)] as const] : [];
    }),
  );
  const save = async ({ type, hpio = '' }: Record<string, string>): Promise<void> =>
    onChoose({ type: type as Choice['type'], actor: actorOf(who, hpio, clinics) });
  return (
    <Form action="Save my choice" onSubmit={save}>
      <label>
        Who
        <select value={who} onChange={({ currentTarget }) => setWho(currentTarget.value)}>
          <option value={EVERYBODY}>Everybody</option>
          {[...clinics].map(([id, name]) => (
            <option key={id} value={id}>
              {name}
            </option>
          ))}
          <option value={ANOTHER}>Another clinic</option>
        </select>
      </label>
      {who === ANOTHER && (
        <label>
          The clinic's HPI-O number
          <input name="hpio" required inputMode="numeric" autocomplete="off" />
        </label>
      )}
      <label>
        Can they read my documents?
        <select name="type">
          <option value="deny">No</option>
          <option value="permit">Yes</option>
        </select>
      </label>
    </Form>
  );
}

function Choices({ consents, onChange }: { consents: Consent[]; onChange(): void }) {
  return (
    <ul class="entries">
      {!consents.some((consent) => isOnlyAbout(consent)) && (
        <li class="entry">
          <span>
            <strong>{provisionText({ type: config.consentDefault })}</strong>{' '}
            <span class="soft">That is this network's rule, wherever you have not chosen.</span>
          </span>
        </li>
      )}
      {consents.map((consent) => (
        <li key={consent.id} class="entry row">
          <span class="entry-body">
            <strong>{provisionText(consent.provision)}</strong>{' '}
            {consent.dateTime && <span class="soft">Chosen on {dayText(consent.dateTime)}.</span>}
          </span>
          {mayHave('Consent', 'u') && (
            <ActionButton label="Withdraw" onPress={() => withdraw(consent).then(onChange)} />
          )}
        </li>
      ))}
    </ul>
  );
}

export function ConsentPanel({ patient, documents }: { patient: string; documents: DocumentReference[] }) {
  const result = useLoad(() => search<Consent>('Consent', { patient, status: 'active' }), [patient]);
  return (
    <Loaded result={result}>
      {(consents) => (
        <>
          <Choices consents={consents} onChange={result.reload} />
          {mayHave('Consent', 'c') && (
            <NewChoice
              documents={documents}
              onChoose={(choice) => choose(patient, choice, consents).finally(result.reload)}
            />
          )}
          <p class="soft">
            A choice about one clinic comes before a choice about everybody. Whatever you choose, you can read your own
            documents, a clinic can read those that it published, and this network may let a clinician read them in an
            emergency. A clinician who is refused is not told that there is anything to see, such as an allergy.
          </p>
        </>
      )}
    </Loaded>
  );
}
