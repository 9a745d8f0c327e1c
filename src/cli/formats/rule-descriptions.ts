import type { Issue } from '../../fhir/outcome.ts';
import type { CompiledRules, InvariantRule } from '../../validator/validation/schema/compiled-rules.ts';
import { messageOf, ruleOf } from './format.ts';

export interface RuleDescription {
  short: string;
  full: string;
  help: string;
}

interface Family {
  reason: string;
  help: string;
  titles: Record<string, string>;
}

/** GitHub's limit for a description. */
const LONGEST = 1024;

const FAMILIES: Family[] = [
  {
    reason: 'The input must have the form that FHIR R4 gives it.',
    help: "Correct the element as the message says. R4's page for the resource lists its elements and their types.",
    titles: {
      'json-form': 'A value has the wrong JSON form',
      'unknown-element': 'An element is not defined',
      'resource-type': 'A resource is of the wrong type',
      primitive: 'A value does not have the format of its type',
      choice: 'A choice element has more than one type',
      type: 'An element has a type that is not allowed',
      xhtml: 'A narrative is not well-formed XHTML',
    },
  },
  {
    reason: 'A profile says how often each element, and each slice of one, may occur.',
    help: 'Add, remove or reorder items as the message says. A required value that is unknown can often be given as a data-absent-reason.',
    titles: {
      required: 'A required element is missing',
      'too-many': 'An element has too many items',
      prohibited: 'An element is not allowed',
      'slice-min': 'A required slice is missing',
      'slice-max': 'A slice has too many items',
      'slice-closed': 'An item is in none of the slices that are allowed',
      'slice-order': 'Slices are out of order',
      'slice-ambiguous': 'An item is in more than one slice',
    },
  },
  {
    reason: "A profile can fix or limit an element's value.",
    help: 'Give a value that meets the limit in the message.',
    titles: {
      'fixed-value': 'A value is not the fixed one',
      pattern: 'A value lacks part of the required pattern',
      'min-length': 'A value is too short',
      'max-length': 'A value is too long',
      'min-value': 'A value is below the minimum',
      'max-value': 'A value is above the maximum',
      regex: 'A value does not match its regular expression',
      'max-decimal-places': 'A number has too many decimal places',
      'max-size': 'An attachment is too large',
      'mime-type': 'An attachment has a media type that is not allowed',
    },
  },
  {
    reason: 'A code must exist in its system, and be in any value set that its element requires.',
    help: 'Look the code up in the system or value set that the message names.',
    titles: {
      binding: 'A code is not in the required value set',
      'unknown-code': 'A code is not in its system',
      'no-code': 'A Coding has no code',
      'absolute-system': 'A system is not an absolute URI',
      'system-is-value-set': 'A value set is named as a system',
      'check-digit': 'A code has a wrong check digit',
      display: "A display is not the code's",
    },
  },
  {
    reason: 'A reference must lead to one resource, of a type that its element allows.',
    help: 'In a Bundle, make the reference the same as the fullUrl of the entry that it means.',
    titles: {
      'reference-unresolved': 'A reference leads to no entry',
      'reference-ambiguous': 'A reference leads to several entries',
      'reference-type': 'A reference is to the wrong type',
      'reference-mismatch': 'A reference has the id of an entry of another type',
      'reference-form': 'A reference is malformed',
      'reference-aggregation': "A reference's target is in the wrong place",
      'reference-versioning': 'A reference must, or must not, name a version',
      'unreferenced-entry': 'Nothing refers to an entry',
    },
  },
  {
    reason: 'A narrative is what a person reads, so it must agree with its resource.',
    help: 'Correct the narrative, or what it describes.',
    titles: {
      'narrative-link': 'A link in a narrative leads nowhere',
      'narrative-language': 'A narrative lacks a language section',
      'narrative-source': 'A narrative does not say where its text came from',
      'narrative-disagrees': 'A narrative disagrees with the coded entries',
    },
  },
  {
    reason: "An extension's definition gives its URL, and says where it may be used.",
    help: 'Check the URL, letter case included, against the guide that defines the extension.',
    titles: {
      'extension-url': "An extension's URL is not usable",
      'extension-context': 'An extension is on the wrong element',
      'extension-modifier': 'An extension is in the wrong list',
      'extension-unknown': 'An extension is not known',
    },
  },
  {
    reason: 'R4 states this rule in prose, and not as an invariant.',
    help: 'Correct the element as the message says.',
    titles: {
      'full-url': "An entry's fullUrl is wrong",
      'bundle-link': "A Bundle's link is wrong",
      'resource-id': "A resource's id is wrong",
      'contained-id': "A contained resource's id is wrong",
      'element-id': 'Two elements have the same id',
      'search-entry': 'An entry does not fit a search result',
      'uri-identifier': 'An identifier is not the URI that its system needs',
      'attachment-size': "An attachment's size is not that of its data",
      'attachment-hash': "An attachment's hash is not that of its data",
      'security-label': 'A security label is repeated',
    },
  },
  {
    reason: 'The document may be valid FHIR, but the gateway would not publish it.',
    help: 'Correct the document at its source before publishing it.',
    titles: {
      'foreign-subject': 'An entry is about another person',
      'entered-in-error': 'The Composition is entered-in-error',
      'no-patient': 'The document does not identify its patient',
      'patient-identifiers': "The patient's identifiers cannot be stored",
      'document-id': "The document's identifier cannot be stored",
      'invalid-ihi': 'An IHI fails its check digit',
    },
  },
  {
    reason: 'A signature shows that a Bundle has not changed since it was signed.',
    help: 'Sign the Bundle after its last change, in the way that the message asks.',
    titles: {
      'signature-broken': 'A signature does not match what it signs',
      'signature-not-checked': 'A signature could not be checked',
    },
  },
  {
    reason: 'The verdict does not cover this part of the input.',
    help: 'Load a missing guide with --ig, or name a terminology server with --terminology. Otherwise check this part by other means.',
    titles: {
      'not-checked': 'Codes were not checked',
      'extension-not-checked': 'An extension was not checked',
      'questionnaire-not-checked': 'Answers were not checked against their Questionnaire',
      'rule-not-checked': 'A rule was not checked',
      'profile-unknown': 'A profile is not known',
    },
  },
  {
    reason: 'The validation could not be carried out in full.',
    help: 'Deal with the cause that the message gives, and validate again.',
    titles: {
      'profile-type': 'A profile is for another type of resource',
      'too-many-issues': 'There are more issues than are listed',
      'too-costly': 'The input is too costly to validate',
      exception: 'The validator failed',
    },
  },
];

/** Describes the rule that an issue is about, in words that quote nothing from the input. */
export function describeRule(issue: Issue, { invariants }: CompiledRules): RuleDescription {
  const id = ruleOf(issue);
  const family = FAMILIES.find(({ titles }) => Object.hasOwn(titles, id));
  if (family)
    return { short: `${family.titles[id]}.`, full: `${family.titles[id]}. ${family.reason}`, help: family.help };

  // Guides can give different invariants the same key.
  const namesakes = Object.keys(invariants)
    .filter((each) => each.split('#')[0] === id)
    .map((each): InvariantRule => JSON.parse(invariants[each] as string));
  const invariant =
    namesakes.find(({ human = '' }) => messageOf(issue).includes(human.trim().slice(0, -1))) ?? namesakes[0];
  const short = `The input does not meet the rule ${id}.`;
  if (!invariant) return { short, full: short, help: 'Correct the input as the message says.' };
  const help = `Change the element so that this FHIRPath expression is true of it: ${invariant.source}`;
  return { short, full: (invariant.human || short).slice(0, LONGEST), help };
}
