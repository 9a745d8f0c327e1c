// Histories in which the two gateways differ only in what one caller, the observer, may not see.
import { History } from './ordinary-work.ts';
import { numberAt } from './people.ts';

const otherClinic = (history) => history.pick(['north', 'south']);

/** Another clinic's step on one gateway, often with a number that only this step has. */
function secretly(history) {
  const by = otherClinic(history);
  const number = history.chance(3) ? history.numberOf(by, 'sara') : numberAt(by, history.newValue());
  // The IHI, name, birth date and sex are Sara's usual ones, because any document adds those for everybody to see.
  return { by, ihi: 'sara', number, only: history.below(2) };
}

const restrictedDocument = (history) =>
  history.publish('sara', { ...secretly(history), label: history.pick(['R', 'V']) });
const document = (history) => history.publish('sara', secretly(history));
// A feed with a new number would give up the one by which its clinic goes on filing.
const feed = (history) => history.feed('sara', { by: otherClinic(history), only: history.below(2) });
const put = (history) =>
  history.add('put', { who: 'sara', by: otherClinic(history), phone: history.newValue(), only: history.below(2) });

// It names an outsider. A Consent about a clinic would change what that clinic can do, which the observer may see.
function consent(history) {
  const details = { who: 'sara', by: history.pick(['sara', 'steward']), rule: { denies: 'outsider' } };
  history.consents.push(history.add('consent', { ...details, only: history.below(2) }));
}

const otherPatient = (history) => history.work[history.pick(['publish', 'feed', 'consent'])]('tess');

const SITUATIONS = [
  { observer: 'east', secrets: [restrictedDocument] },
  { observer: 'east', isDenied: true, secrets: [document, document, feed, put, consent] },
  { observer: 'east', isDenied: true, hasStatement: true, secrets: [document, document, feed, put, consent] },
  { observer: 'east', secrets: [consent, restrictedDocument] },
  { observer: 'sara', secrets: [otherPatient] },
  { observer: "sara's carer", secrets: [otherPatient, restrictedDocument, consent] },
];

export function historyWithSecrets(seed) {
  const { observer, isDenied, hasStatement, secrets } = SITUATIONS[seed % SITUATIONS.length];
  const history = Object.assign(new History(seed), { observer });
  if (observer !== 'east') history.onlyOn = { tess: history.below(2), john: history.below(2) };
  for (const who of ['sara', 'tess', 'john']) history.introduce(who);
  if (isDenied) {
    const rule = { denies: history.pick(['everybody', observer]) };
    history.lastingConsent = history.add('consent', { who: 'sara', by: history.pick(['sara', 'steward']), rule });
  }
  if (hasStatement) history[history.pick(['publish', 'feed'])]('sara', { by: observer });
  history.add('subscribe', { who: 'sara', by: observer });

  for (let count = 0; count < 4; count++) {
    history.pick(secrets)(history);
    history.carryOn(2 + history.below(2));
  }
  return history;
}
