import type { Consent, DocumentReference } from 'fhir/r4';
import { dayText } from '../../reading/words.ts';
import { search } from '../api/requests.ts';
import { config } from '../config.ts';
import { mayHave } from '../session/session.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { ActionButton } from '../ui/form.tsx';
import { choose, isOnlyAbout, provisionText, withdraw } from './consent.ts';
import { NewChoice } from './new-choice.tsx';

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
              consents={consents}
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
