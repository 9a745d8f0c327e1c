// The summaries that went into a combined one.
import type { Bundle, FhirResource, Provenance } from 'fhir/r4';
import type { CombinedFacts, SourceFacts, SourceMark } from '../fhir/combined-facts.ts';
import { type Badge, badge } from './facts.ts';
import { organizationName, referenceText } from './participants.ts';
import { type Located, resourcesOf } from './resolver.ts';
import { dayText, hasCode, joined, listed } from './words.ts';

export interface Source extends Omit<SourceFacts, 'provenance'> {
  /** The id of its DocumentReference. */
  documentId?: string;
  /** Its clinic and its date. */
  label: string;
  /** What bears on how far a reader can rely on it. */
  badges: Badge[];
  /** The patient or a carer wrote or published it. */
  isPersonal: boolean;
  resources: Set<FhirResource | undefined>;
}

const CAUTIONS: Partial<Record<SourceMark, string>> = {
  'written-by-patient': 'Written by the patient',
  'written-by-carer': 'Written by a relative or carer',
  'published-by-patient': 'Published by the patient',
  'published-by-carer': 'Published by a carer',
  preliminary: 'Preliminary',
};

function nameOf(located: Located<Provenance>): string {
  const agents = (role: string) => located.resource.agent.filter(({ type }) => hasCode(type, [role]));
  return (
    listed(agents('custodian'), ({ who }) => referenceText(located, who)) ||
    listed(agents('author'), ({ who }) => organizationName(located, who)) ||
    listed(agents('author'), ({ who }) => referenceText(located, who)) ||
    'An unnamed source'
  );
}

/** The latest first. Two that would have one label are numbered. */
export function sourcesOf(bundle: Bundle, facts: CombinedFacts): Source[] {
  const provenances = new Map(resourcesOf(bundle, 'Provenance').map((each) => [each.resource, each]));
  const sources = facts.sources.map(({ provenance, marks, parts }): Source => {
    const located = provenances.get(provenance) as Located<Provenance>;
    return {
      marks,
      parts,
      documentId: provenance.entity?.[0]?.what.reference?.split('/').at(-1),
      label: joined([nameOf(located), dayText(provenance.occurredDateTime)], ', '),
      badges: marks.flatMap((mark) => badge('caution', CAUTIONS[mark])),
      isPersonal: marks.some((mark) => mark.includes('-by-')),
      resources: new Set(provenance.target.map((each) => located.follow(each)?.resource).filter(Boolean)),
    };
  });
  return sources.map((source) => {
    const alike = sources.filter(({ label }) => label === source.label);
    return alike.length > 1 ? { ...source, label: `${source.label} (${alike.indexOf(source) + 1})` } : source;
  });
}
