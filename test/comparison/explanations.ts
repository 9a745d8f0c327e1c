const says =
  (pattern) =>
  ({ text }) =>
    pattern.test(text);

export const isUnknownExtension = ({ id }) => /^Extension_EXT_Unknown/i.test(id ?? '');

/** The differences that remain. docs/agreement.md gives what decides each, under the same name. */
export const EXPLANATIONS = [
  {
    name: 'An extension that no package defines is refused',
    refusedBy: 'the reference',
    covers: isUnknownExtension,
  },
  {
    name: 'A Coding with a system and no code is refused',
    refusedBy: 'the reference',
    covers: says(/^Unknown code '\S+#null'/),
  },
  {
    name: 'An entry that nothing refers to is refused',
    refusedBy: 'the reference',
    covers: ({ id }) => id === 'Bundle_BUNDLE_Entry_Orphan_DOCUMENT',
  },
  {
    name: "A vital sign's component must be a unit, even when it is a concept",
    refusedBy: 'the reference',
    covers: says(/^None of the codings provided are in the value set 'Vital Signs Units'/),
  },
  {
    name: 'A language outside the preferred value set is refused',
    refusedBy: 'the reference',
    covers: says(/^Code "[a-z]{2,3}(-[a-z]{2})?" is not in valueset: \S+\/languages$/i),
  },
  {
    name: 'A JWS in Bundle.signature is decoded as base64, not base64url',
    refusedBy: 'the reference',
    covers: ({ id, text }) => id === 'BUNDLE_SIGNATURE_SIG_INVALID' && /Illegal base64 character (5f|2d)/.test(text),
  },
  {
    name: 'White space in base64 is refused',
    refusedBy: 'the reference',
    covers: ({ id, text }) => id === 'TYPE_SPECIFIC_CHECKS_DT_ATT_B64_DECODE_FAIL' && /character 20$/.test(text),
  },
  {
    name: 'An OID with few arcs is refused',
    refusedBy: 'the reference',
    covers: ({ id, text }) => id === 'Type_Specific_Checks_DT_OID_Valid' && /\([0-2](\.(0|[1-9]\d*))+\)/.test(text),
  },
  {
    name: 'A code that R4 published and HL7 Terminology has since renamed is refused',
    refusedBy: 'the reference',
    covers: says(/^Unknown code '\S+\/immunization-subpotent-reason#partial'/),
  },
  {
    name: 'A code from a version of its system that no package holds is refused',
    refusedBy: 'the reference',
    covers: says(/^Unknown code '[^'|]+\|[^'#]+#/),
  },
  {
    name: 'vs-1, tim-4 and tim-5 fail for a value that is absent with a reason',
    refusedBy: 'the reference',
    covers: ({ id }) => /#(vs-1|tim-[45])$/.test(id),
  },
  {
    name: 'A narrative with a broken tag is accepted',
    refusedBy: 'us',
    covers: says(/^The narrative is not well-formed XHTML/),
  },
  {
    name: 'An empty array of primitives is accepted',
    refusedBy: 'us',
    covers: says(/may not be an empty array/),
  },
  {
    name: 'An extension is accepted in place of a fixed value',
    refusedBy: 'us',
    covers: says(/must be (exactly )?.*, but found no value\.$/),
  },
  {
    name: "A claim to another resource type's profile is accepted",
    refusedBy: 'us',
    covers: says(/^The claimed profile \S+ is for/),
  },
  {
    name: 'A Coding without a system or a code is accepted for a required binding',
    refusedBy: 'us',
    covers: says(/^valueCoding needs a system and a code from the required value set/),
  },
  {
    name: 'A language from another system than BCP 47 is accepted',
    refusedBy: 'us',
    covers: says(/is not in the required value set \S+\/all-languages/),
  },
  {
    name: 'An unknown code is accepted when another coding of the concept is sound',
    refusedBy: 'us',
    covers: ({ path, text }) => /\.coding\[\d+\]\.code$/.test(path) && text.includes('is not a code of'),
  },
  {
    name: "A security label's system that is not an absolute URI is accepted, though other systems are refused for it",
    refusedBy: 'us',
    covers: ({ path, text }) => path.includes('.meta.security[') && text.startsWith('A system must be an absolute URI'),
  },
  {
    name: 'A unit that UCUM does not have is accepted in an Age or a Duration',
    refusedBy: 'us',
    covers: says(/is not a code of http:\/\/unitsofmeasure\.org\.$/),
  },
  {
    name: 'An OID that ends with a dot is accepted',
    refusedBy: 'us',
    covers: says(/^"urn:oid:[\d.]+\." is not a valid/),
  },
  {
    name: 'A repeated security label is accepted in some Bundle entries, though refused elsewhere',
    refusedBy: 'us',
    covers: says(/^The security label .* is there twice/),
  },
  {
    name: 'An extension URL with a bar in it makes the validator throw',
    refusedBy: 'the reference',
    covers: ({ id, text }) => id === 'thrown' && text.includes('StringIndexOutOfBounds'),
  },
  {
    name: 'An extension URL with a malformed scheme is accepted',
    refusedBy: 'us',
    covers: says(/^An extension's url must be absolute, but found "[^":]+:/),
  },
  {
    name: 'A malformed media type is accepted',
    refusedBy: 'us',
    covers: says(/is not in the required value set \S+\/mimetypes/),
  },
];

const ECHO =
  /^(Reference_REF_CantMatchChoice|BUNDLE_BUNDLE_ENTRY_MULTIPLE_PROFILES_NO_MATCH.*|Validation_VAL_Profile_(NoMatch|NotSlice|Minimum_SLICE))$/;

/**
 * The reference repeats a fault for everything that holds or refers to it, and when a value fails as its plain type,
 * it adds why the value fails each optional profile too. This leaves the faults themselves.
 */
export function causesAmong(errors) {
  const isTrial = ({ text }) => text.includes('(validating against ');
  const isPlainTrial = ({ text }) => text.includes('(validating against http://hl7.org/fhir/StructureDefinition/');
  const causes = errors.filter((error) => !ECHO.test(error.id) && (!isTrial(error) || isPlainTrial(error)));
  return causes.length > 0 ? causes : errors;
}
