// What is read first in each type of entry. Every element that a wording does not take becomes a fact.
import type {
  AllergyIntolerance,
  CodeableConcept,
  Consent,
  ConsentProvision,
  Dosage,
  FhirResource,
  Medication,
  Observation,
  ObservationComponent,
  Reference,
} from 'fhir/r4';
import { dosageText } from './dosage.ts';
import { type Badge, badge, type Fact, factsOf } from './facts.ts';
import type { Located } from './resolver.ts';
import { Elements, extensionsText, plainFacts, valueText } from './values.ts';
import { codeText, conceptText, dayText, hasCode, joined, listed } from './words.ts';

export interface Wording {
  /** For an entry that its code does not name. */
  name?: string;
  headline?: string;
  badges?: Badge[];
  facts?: Fact[];
  members?: Reference[];
}

type Word<Resource> = (resource: Resource, elements: Elements, from: Located) => Wording;

const INTERPRETATIONS = new Map(
  Object.entries({
    ...{ H: 'High', L: 'Low', A: 'Abnormal', HU: 'Significantly high', LU: 'Significantly low' },
    ...{ HH: 'Critically high', LL: 'Critically low', AA: 'Critically abnormal', N: 'Normal' },
    ...{ S: 'Susceptible', I: 'Intermediate', R: 'Resistant', NS: 'Not susceptible', IND: 'Indeterminate' },
    ...{ POS: 'Positive', NEG: 'Negative', DET: 'Detected', ND: 'Not detected', E: 'Equivocal' },
    ...{ RR: 'Reactive', WR: 'Weakly reactive', NR: 'Non-reactive', '<': 'Off scale low', '>': 'Off scale high' },
    ...{ U: 'Significant change up', D: 'Significant change down', B: 'Better', W: 'Worse' },
  }),
);
/** The flags by which a laboratory itself calls a result abnormal. No value is compared with its range here. */
const ABNORMAL = ['H', 'L', 'A', 'HU', 'LU', 'HH', 'LL', 'AA', '<', '>'];

function allergy({ code, criticality, reaction = [] }: AllergyIntolerance, elements: Elements, from: Located): Wording {
  elements.skip('criticality', 'reaction');
  const reactions = reaction.map((each) => {
    const parts = new Elements(each, from);
    const signs = parts.take('manifestation').replaceAll('; ', ', ');
    const [substance, description] = [parts.take('substance'), parts.take('description')];
    const cause = substance && substance !== conceptText(code) && `to ${substance}`;
    const text = joined([signs, parts.phrase('(', 'severity', ')'), cause], ' ');
    return { text: joined([text, description !== signs && description], ': '), rest: parts.restAsText() };
  });
  const isSevere = reaction.some(({ severity }) => severity === 'severe');
  const level = criticality === 'unable-to-assess' ? 'Criticality unknown' : `${codeText(criticality)} criticality`;
  return {
    headline: listed(reactions, ({ text }) => text, '; '),
    badges: [
      ...badge(criticality === 'high' ? 'danger' : 'plain', criticality && level),
      ...badge('danger', isSevere && criticality !== 'high' && 'Severe reaction'),
    ],
    facts: reactions.flatMap(({ text, rest }) =>
      factsOf({ [reactions.length > 1 ? `About the reaction ${text}` : 'About the reaction']: rest }),
    ),
  };
}

/** The Medication or Device that an entry refers to is read as a part of the entry. */
function productFacts(product: Located | undefined, ...taken: string[]): Fact[] {
  if (!product) return [];
  const elements = new Elements(product.resource, product);
  elements.skip('resourceType', 'meta', 'text', 'language', 'contained', 'patient', ...taken);
  const type = product.resource.resourceType;
  return elements.restAsFacts().map(([label, text]) => [`${type} ${label.toLowerCase()}`, text]);
}

function ingredientsText(product: Located | undefined): string {
  if (!product) return '';
  return listed((product.resource as Medication).ingredient, (ingredient) => {
    const parts = new Elements(ingredient, product);
    return joined([parts.take('item'), parts.take('strength'), parts.restAsText()], ' ');
  });
}

interface Medicine {
  medicationReference?: Reference;
  dosage?: Dosage[] | object;
  dosageInstruction?: Dosage[];
  resourceType: string;
  intent?: string;
  whenHandedOver?: string;
  effectiveDateTime?: string;
}

/** A record of one supply or dose, or of a mere proposal, must not pass for a medicine that the patient takes. */
function kindOfRecord({ resourceType, intent = '', whenHandedOver, effectiveDateTime }: Medicine): string | false {
  if (resourceType === 'MedicationDispense') return joined(['Dispensing record', dayText(whenHandedOver)], ', ');
  if (resourceType === 'MedicationAdministration')
    return joined(['Administration record', dayText(effectiveDateTime)], ', ');
  return ['proposal', 'option'].includes(intent) && `${codeText(intent)} only`;
}

function medicine(resource: Medicine, elements: Elements, from: Located): Wording {
  const { medicationReference, dosage, dosageInstruction } = resource;
  const product = from.follow(medicationReference);
  const { code, form, ingredient } = (product?.resource ?? {}) as Medication;
  const dosages = dosageInstruction ?? (Array.isArray(dosage) ? dosage : undefined);
  const [ingredients, name] = [ingredientsText(product), conceptText(code, 'brief') ?? medicationReference?.display];
  // A strength that is only in the ingredients belongs in the name.
  const lacksStrength = !/\d/.test(name ?? '') && ingredient?.some(({ strength }) => strength);
  if (dosages) elements.skip('dosage', 'dosageInstruction');
  return {
    name:
      lacksStrength && name ? conceptText({ text: name, coding: [{ display: ingredients }] }) : (name ?? ingredients),
    badges: badge('plain', kindOfRecord(resource)),
    headline: dosages ? dosageText(dosages, from) : elements.take('dosage'),
    facts: [
      ...factsOf({ Form: valueText(form, from), Ingredients: ingredients }),
      ...productFacts(product, 'code', 'form', 'ingredient'),
    ],
  };
}

function interpretationText({ text, coding }: CodeableConcept): string | undefined {
  const spelt = (code: string | undefined): string | undefined => INTERPRETATIONS.get(code ?? '');
  return conceptText({
    text: spelt(text) ?? text,
    coding: coding?.map((each) => ({ ...each, display: spelt(each.display) ?? each.display ?? spelt(each.code) })),
  });
}

/** The value, flags and ranges of an Observation, or of one of its components. */
function resultOf(part: Observation | ObservationComponent, elements: Elements, from: Located, name?: string) {
  elements.skip('interpretation', 'referenceRange');
  const rangeText = ({ low, high, ...others }: NonNullable<Observation['referenceRange']>[number]): string => {
    const rest = new Elements(others, from, true);
    const limits = valueText({ low, high }, from, '', true);
    return listed([rest.take('type'), limits, rest.take('text'), rest.restAsText()], (text) => text, ' ');
  };
  return {
    value: joined([elements.take('value'), elements.phrase('No result: ', 'dataAbsentReason')], ', '),
    range: listed(part.referenceRange, rangeText, '; '),
    badges: (part.interpretation ?? []).flatMap((concept) =>
      badge(
        hasCode(concept, ABNORMAL) ? 'danger' : 'plain',
        joined([name, interpretationText(concept), extensionsText(concept, from)], ': '),
      ),
    ),
  };
}

function observation(resource: Observation, elements: Elements, from: Located): Wording {
  elements.skip('component', 'hasMember');
  const { value, range, badges } = resultOf(resource, elements, from);
  const components = (resource.component ?? []).map((component) => {
    const parts = new Elements(component, from, true);
    const name = parts.take('code');
    const result = resultOf(component, parts, from, name);
    const text = joined([name, result.value, result.range && `(range ${result.range})`, parts.restAsText()], ' ');
    return { text, badges: result.badges };
  });
  return {
    headline: joined([value, ...components.map(({ text }) => text)], '; '),
    badges: [...badges, ...components.flatMap((each) => each.badges)],
    facts: factsOf({ Range: range }),
    members: resource.hasMember,
  };
}

function provisionText({ type, provision, ...others }: ConsentProvision, from: Located): string {
  const parts = new Elements(others, from);
  const what = joined([parts.take('code'), parts.take('action'), parts.take('period'), parts.restAsText()], ', ');
  const exceptions = listed(provision, (each) => provisionText(each, from), '; ');
  return joined([joined([codeText(type), what], ': '), exceptions && `(within that: ${exceptions})`], ' ');
}

function consent({ provision }: Consent, elements: Elements, from: Located): Wording {
  elements.skip('provision');
  return { name: elements.take('category'), headline: provision && provisionText(provision, from) };
}

/** A wording that names an entry by the first of some elements that it has, and has others as its headline. */
function simple(names: string[], headline: string[]): Word<unknown> {
  return (_, elements) => ({
    name: names.reduce((found, name) => found || elements.take(name), ''),
    headline: listed(headline, (name) => elements.take(name), '; '),
  });
}

const WORDINGS: { [Type in FhirResource['resourceType']]?: Word<Extract<FhirResource, { resourceType: Type }>> } = {
  AllergyIntolerance: allergy,
  CarePlan: simple(['title', 'category'], ['description']),
  ClinicalImpression: simple([], ['description', 'summary']),
  Condition: simple([], ['severity', 'bodySite']),
  Consent: consent,
  DeviceUseStatement: ({ device }, elements, from) => ({
    name: elements.take('device'),
    headline: elements.take('bodySite'),
    facts: productFacts(from.follow(device), 'type'),
  }),
  DiagnosticReport: ({ result }, elements) => {
    elements.skip('result');
    return { headline: joined([elements.take('conclusion'), elements.take('conclusionCode')], '; '), members: result };
  },
  DocumentReference: ({ content }, elements, from) => {
    elements.skip('content');
    return {
      name: elements.take('description'),
      headline: listed(content, ({ attachment }) => valueText(attachment, from), '; '),
      facts: (content ?? []).flatMap(({ attachment: _, ...others }) => plainFacts(others, from)),
    };
  },
  Flag: simple([], []),
  Immunization: ({ isSubpotent, occurrenceDateTime }, elements) => ({
    headline: dayText(occurrenceDateTime) ?? (elements.take('occurrence') || 'Date unknown'),
    badges: badge('caution', isSubpotent && 'Subpotent dose'),
  }),
  ImmunizationRecommendation: simple([], ['recommendation']),
  MedicationAdministration: medicine,
  MedicationDispense: medicine,
  MedicationRequest: medicine,
  MedicationStatement: medicine,
  Observation: observation,
  Procedure: simple([], ['bodySite', 'performed']),
};

/** A patient's story may hold a resource of any type. */
const ANY_OTHER = simple(['title', 'name'], ['description', 'summary']);

export function wordingOf(located: Located, elements: Elements): Wording {
  const { resource } = located;
  const word = Object.hasOwn(WORDINGS, resource.resourceType) ? WORDINGS[resource.resourceType] : ANY_OTHER;
  return (word as Word<FhirResource>)(resource, elements, located);
}
