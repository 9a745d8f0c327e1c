// Writes a history of ordinary work as plain data. A step with `only` goes to that gateway, 0 or 1, and not to both.
import { seeded } from '../../../comparison/random.ts';
import { CLINICS, numberAt, peopleOf } from './people.ts';

export class History {
  steps = [];
  /** The people whom the gateways hold, each with the clinic that first published for them. */
  firstClinics = new Map();
  /** The current documents that later steps may replace, retract, share or erase. */
  documents = [];
  consents = [];
  /** The mistakes that are not yet undone, each with the `people` whom it touches. */
  mistakes = [];
  /** For a person whom just one gateway holds, that gateway. */
  onlyOn = {};
  /** The Consent that the history depends on, and so is never withdrawn or erased. */
  lastingConsent = undefined;

  constructor(seed) {
    Object.assign(this, seeded(seed), { seed, people: peopleOf(seed) });
  }

  add(kind, details) {
    const step = { kind, name: `${kind}-${this.steps.length + 1}`, only: this.onlyOn[details.who], ...details };
    this.steps.push(step);
    return step;
  }

  chance = (oneIn) => this.below(oneIn) === 0;
  numberOf = (clinic, who) => numberAt(clinic, `${this.seed}-${who}`);
  /** A value that no other step has, and that is the start of none. */
  newValue = () => `${this.seed}x${this.steps.length + 1}x`;
  mistakesAbout = (who) => this.mistakes.filter(({ people }) => people.includes(who));
  isMerged = (who) => this.mistakesAbout(who).some(({ kind }) => kind === 'merge');
  isAstray = ({ system, value }) =>
    this.mistakes.some(({ number }) => number?.system === system && number.value === value);
  documentOf = (who, fits = () => true) => this.pick(this.documents.filter((each) => each.who === who && fits(each)));

  /** The first letter about a person. It stands until they are erased, so their IHI and first number always find them. */
  introduce(who) {
    const by = this.pick(CLINICS.slice(0, 2));
    this.firstClinics.set(who, by);
    this.add('letter', { who, by, ihi: who, number: this.numberOf(by, who), town: this.newValue(), isFirst: true });
  }

  /** Work names its patient by their own IHI or number. A Patient's id would mean the survivor during a wrong merge. */
  identifiersFor(who, by) {
    if (!CLINICS.includes(by)) return { ihi: who };
    const number = this.numberOf(by, who);
    // Nobody files by a number alone while it is astray, because it then leads to the wrong person. Nor by one that
    // the gateway may not hold, because that makes a second record.
    const canStandAlone = this.firstClinics.get(who) === by && !this.isAstray(number);
    return this.pick([
      { ihi: who, number },
      { ihi: who, number },
      { ihi: who },
      canStandAlone ? { number } : { ihi: who },
    ]);
  }

  publish(who, details = {}) {
    const by = details.by ?? this.pick([...CLINICS, ...CLINICS, who, `${who}'s carer`]);
    const step = this.add(this.chance(4) ? 'summary' : 'letter', {
      who,
      by,
      ...this.identifiersFor(who, by),
      town: this.newValue(),
      label: this.pick([undefined, undefined, undefined, 'N', 'R', 'V']),
      route: !details.replaces && this.chance(5) ? 'ITI-65' : 'ITI-105',
      ...details,
    });
    this.documents.push(step);
    return step;
  }

  feed(who, details = {}) {
    const by = details.by ?? this.pick(CLINICS);
    const route = this.pick(['ITI-104', 'ITI-93']);
    const number = this.numberOf(by, who);
    return this.add('feed', {
      who,
      by,
      route,
      ihi: who,
      // A feed with the identifiers of two Patients is refused, so none has a number while that is astray.
      number: this.isAstray(number) ? undefined : number,
      town: this.newValue(),
      ...details,
    });
  }

  /** Takes one of a person's documents out of use, and gives it to `end`. */
  ending(who, end) {
    const document = this.documentOf(who);
    if (!document) return;
    this.documents.splice(this.documents.indexOf(document), 1);
    end(document);
  }

  work = {
    publish: (who) => this.publish(who),
    feed: (who) => this.feed(who),
    replace: (who) =>
      this.ending(who, ({ name, by, label, only }) => this.publish(who, { by, label, only, replaces: name })),
    retract: (who) => this.ending(who, ({ name, by, only }) => this.add('retract', { who, by, only, document: name })),
    eraseDocument: (who) => this.ending(who, ({ name, only }) => this.add('erase', { who, only, document: name })),
    // A PUT is a read and a change of one element. Anything more would state the mistake that was read.
    put: (who) => {
      const by = this.pick([...CLINICS, 'steward']);
      const mistakes = this.mistakesAbout(who);
      // During a wrong merge, the Patient that is read is both women.
      if (this.isMerged(who)) return;
      // The mistaken clinic would repeat its mistake as its own word, and a steward would be ruling on it.
      if (mistakes.some((mistake) => by === mistake.by || by === 'steward')) return;
      // A clinic that is denied can read the Patient only where it has a statement, so that must be both gateways or neither.
      const isOneSided = (step) => step.who === who && step.by === by && step.only !== this.onlyOn[who];
      if (this.steps.some((step) => isOneSided(step) && !step.isMistake)) return;
      this.add('put', { who, by, phone: this.newValue() });
    },
    // A steward names the patient by `patient.identifier`, because the survivor's id would be in doubt after an unmerge.
    consent: (who) => {
      const document = this.documentOf(who, ({ only }) => only === this.onlyOn[who])?.name;
      const rule = this.pick([
        { denies: 'everybody' },
        { denies: this.pick(CLINICS) },
        { denies: 'everybody', but: 'north' },
        { denies: 'everybody', document },
      ]);
      this.consents.push(this.add('consent', { who, by: this.pick([who, 'steward']), rule }));
    },
    withdraw: (who) => {
      const consent = this.pick(this.consents.filter((each) => each.who === who));
      if (!consent) return;
      const { name, rule, only } = consent;
      this.add('withdraw', { who, by: this.pick([who, 'steward']), consent: name, rule, only });
    },
    share: (who) => {
      const document = this.documentOf(who, ({ kind }) => kind === 'summary');
      if (!document) return;
      // During a wrong merge the other woman's Consents apply too, and could refuse anybody but the patient.
      const by = this.isMerged(who) ? who : this.pick([who, document.by]);
      this.add('share', { who, by, document: document.name, only: document.only });
    },
    subscribe: (who) => this.add('subscribe', { who, by: this.pick(CLINICS) }),
    erasePatient: (who) => {
      // Erasing somebody during a mistake would erase the mistake, or the woman who is merged with her.
      if (this.mistakesAbout(who).length > 0 || this.lastingConsent?.who === who) return;
      this.add('erase', { who });
      this.documents = this.documents.filter((each) => each.who !== who);
      this.consents = this.consents.filter((each) => each.who !== who);
      this.introduce(who);
    },
  };

  /** Adds some ordinary work, mostly about the two women. */
  carryOn(count) {
    const { erasePatient: _, ...common } = this.work;
    const kinds = [...Object.keys(this.work), ...Object.keys(common), 'publish', 'publish', 'publish', 'share'];
    for (const end = this.steps.length + count; this.steps.length < end; )
      this.work[this.pick(kinds)](this.pick(['sara', 'tess', ...this.firstClinics.keys()]));
  }
}
