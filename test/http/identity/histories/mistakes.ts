// Histories in which gateway 1 also gets mistakes, each undone some steps later.
import { History } from './ordinary-work.ts';
import { CLINICS } from './people.ts';

const MISTAKE = { only: 1, isMistake: true };

/** Two mistakes by one clinic could each undo part of the other. */
const anotherClinic = ({ pick, mistakes }) =>
  pick(CLINICS.filter((clinic) => mistakes.every(({ by }) => by !== clinic)));

function twoPeople(history) {
  return history.pick([
    ['sara', 'tess'],
    ['tess', 'sara'],
    ['sara', 'john'],
    ['john', 'tess'],
  ]);
}

/** A document about `who` that has the IHI of `ihi`, and the clinic's number for `numberOf`. */
function misfile(history, who, ihi, numberOf) {
  const by = anotherClinic(history);
  const number = history.numberOf(by, numberOf);
  const { name } = history.publish(who, { by, ihi, number, ...MISTAKE });
  // Ordinary work does not build on the mistaken document.
  history.documents.pop();
  const undo = () => history.add('retract', { who, by, document: name, ...MISTAKE });
  return { by, number, people: [...new Set([who, ihi, numberOf])], undo };
}

/** Each makes a mistake, and gives the clinic, the number that is astray, the people touched and the way to undo it. */
const MISTAKES = {
  wrongIhi(history) {
    const [who, other] = twoPeople(history);
    return misfile(history, who, other, who);
  },
  // Nobody publishes for Mia until this is undone, because the veto would take John's details for hers.
  ihiOfSomebodyNotHeld(history) {
    const mistake = misfile(history, 'john', 'mia', 'john');
    function undo() {
      mistake.undo();
      history.introduce('mia');
    }
    return { ...mistake, undo };
  },
  strayNumber(history) {
    const [who, other] = twoPeople(history);
    return misfile(history, who, who, other);
  },
  merge(history) {
    const [who, survivor] = history.pick([
      ['sara', 'tess'],
      ['tess', 'sara'],
    ]);
    const start = history.steps.length;
    history.add('merge', { who, survivor, ...MISTAKE });
    function undo() {
      // A notification cannot be unsent. During the merge it goes to both women's subscribers, under both their Consents.
      for (const step of history.steps.slice(start).filter((each) => each.who === who || each.who === survivor))
        history.toldDuringMerge.push(...[step.name, step.replaces, step.document].filter(Boolean));
      history.add('unmerge', { who, ...MISTAKE });
    }
    return { people: [who, survivor], undo };
  },
  wrongFeed(history) {
    const [who, other] = twoPeople(history);
    const by = anotherClinic(history);
    const wrong = history.pick([
      {},
      { elements: { deceasedBoolean: true } },
      // Either woman may be the survivor of a merge, which an inactive Patient cannot be.
      who === 'john' ? { elements: { active: false } } : {},
      // Under the identifiers of two merged records, a feed is in doubt, and is left for the steward's review.
      history.isMerged(who) ? {} : { number: history.numberOf(by, other) },
    ]);
    const { route } = history.feed(who, { by, ...wrong, ...MISTAKE });
    // Both gateways get the right feed, because it says something of its own.
    return { by, number: wrong.number, people: [who, other], undo: () => history.feed(who, { by, route }) };
  },
};

export function historyWithMistakes(seed) {
  const history = Object.assign(new History(seed), { toldDuringMerge: [] });
  for (const who of ['sara', 'tess', 'john']) history.introduce(who);
  history.carryOn(3);

  const kinds = Object.keys(MISTAKES);
  for (const kind of new Set([kinds[seed % kinds.length], history.pick(kinds)])) {
    history.mistakes.push({ kind, ...MISTAKES[kind](history) });
    history.carryOn(1 + history.below(3));
  }
  while (history.mistakes.length > 0) {
    const [{ undo, people }] = history.mistakes.splice(history.below(history.mistakes.length), 1);
    undo();
    history.add('closeReviews', { people, ...MISTAKE });
    history.carryOn(1);
  }
  return history;
}
