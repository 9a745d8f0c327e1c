// What is read first in each type of entry. Every element that a wording does not take becomes a fact.
import type {
  AllergyIntolerance,
  CodeableConcept,
  Consent,
  ConsentProvision,
  Dosage,
  FhirResource,
  Medication,
  MedicationIngredient,
  Observation,
  ObservationComponent,
  Reference,
} from 'fhir/r4';
import { dosageText } from './dosage.ts';
import { type Badge, badge, type Fact, factsOf } from './facts.ts';
import { addedNarrative, isListing, readNarrative, statedText } from './narrative.ts';
import type { Located } from './resolver.ts';
import { Elements, extensionsText, plainFacts, valueText } from './values.ts';
import { codeText, conceptText, dayText, hasCode, joined, listed, termsOf } from './words.ts';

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
    // Any of its codings may be the one that names the substance.
    name: conceptText(code),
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
  const narrative = addedNarrative(product.resource);
  return [
    ...elements.restAsFacts().map(([label, text]): Fact => [`${type} ${label.toLowerCase()}`, text]),
    ...factsOf({ Narrative: narrative && statedText(readNarrative(narrative)) }),
  ];
}

/** A product that is referred to, and is not in the document, may have been anything. */
function missingBadge(reference: Reference | undefined, from: Located): Badge[] {
  const isMissing = reference && !from.follow(reference) && (reference.reference !== undefined || !reference.display);
  return badge('danger', isMissing && 'Cannot be shown');
}

/** Some systems give the amount in one tablet as a ratio of that amount to itself. */
function strengthText({ strength }: MedicationIngredient, from: Located): string {
  const { numerator, denominator, ...others } = strength ?? {};
  const isToItself = numerator?.unit && valueText(numerator, from) === valueText(denominator, from);
  return valueText(isToItself ? { numerator, ...others } : strength, from);
}

function ingredientsText(product: Located | undefined): string {
  if (!product) return '';
  return listed((product.resource as Medication).ingredient, (ingredient) => {
    const parts = new Elements(ingredient, product);
    parts.skip('strength');
    return joined([parts.take('item'), strengthText(ingredient, product), parts.restAsText()], ' ');
  });
}

/** Whether a name has a strength's own numbers and units. The 3 of "Vitamin D3" is not one. */
function statesStrength(name: string, strength: string): boolean {
  const phrase = (text: string): string => ` ${termsOf(text.replaceAll('/', ' per ')).join(' ')} `;
  return !strength || phrase(name).includes(phrase(strength.replace(/ per (tablet|capsule|1)$/i, '')));
}

/** A medicine's name, with any strength or form that only its Medication gives. */
function medicineName(reference: Reference | undefined, product: Located | undefined): string | undefined {
  if (!product) return reference?.display;
  const { code, form, ingredient = [] } = product.resource as Medication;
  const coding = [...(code?.coding ?? []), { display: reference?.display }];
  const ingredients = ingredientsText(product);
  const name = conceptText({ text: code?.text, coding }, 'brief') ?? ingredients;
  const lacksStrength = ingredient.some((each) => !statesStrength(name, strengthText(each, product)));
  const more = [lacksStrength ? ingredients : undefined, conceptText(form, 'brief')];
  return name && conceptText({ text: name, coding: more.map((display) => ({ display })) });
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
  const { form } = (product?.resource ?? {}) as Medication;
  const dosages = dosageInstruction ?? (Array.isArray(dosage) ? dosage : undefined);
  if (dosages) elements.skip('dosage', 'dosageInstruction');
  return {
    name: medicineName(medicationReference, product),
    badges: [...missingBadge(medicationReference, from), ...badge('plain', kindOfRecord(resource))],
    headline: dosages ? dosageText(dosages, from) : elements.take('dosage'),
    facts: [
      ...factsOf({ Form: valueText(form, from), Ingredients: ingredientsText(product) }),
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

const NEGATIVE = /\b(no|not|never|refus\w+|declin\w+|withh\w+|DNA?R|DNI|DNACPR|NFR)\b/i;

function provisionText({ type, provision, ...others }: ConsentProvision, from: Located): string {
  const parts = new Elements(others, from);
  const code = parts.take('code');
  const what = joined([code, parts.take('action'), parts.take('period'), parts.restAsText()], ', ');
  // "Deny: Not for resuscitation" would be read as its opposite.
  const rule =
    type === 'deny' && NEGATIVE.test(code) ? `${what} (recorded as a refusal)` : joined([codeText(type), what], ': ');
  const exceptions = listed(provision, (each) => provisionText(each, from), '; ');
  return joined([rule, exceptions && `(within that: ${exceptions})`], ' ');
}

/** A directive's words may be in its provision, its rule, its narrative or an attachment. */
function consent(resource: Consent, elements: Elements, from: Located): Wording {
  const { provision, policyRule, sourceAttachment, text } = resource;
  elements.skip('provision');
  const isUncoded = !provision?.code;
  const words = [
    provision && provisionText(provision, from),
    (policyRule?.text || isUncoded) && elements.take('policyRule'),
    isUncoded && text?.status === 'generated' && !isListing(text.div) && statedText(readNarrative(text.div)),
    (sourceAttachment || isUncoded) && elements.take('source'),
  ];
  return { name: elements.take('category'), headline: listed(words, (each) => each || undefined, '; ') };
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
    badges: missingBadge(device, from),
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
