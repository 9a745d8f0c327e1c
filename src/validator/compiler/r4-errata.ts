/** R4 invariants whose expression contradicts their own text, restated to mean what the text says. */
export const R4_ERRATA: Record<string, string> = {
  // The published form names the System type, which in strict FHIRPath no FHIR element has.
  'que-7': "operator = 'exists' implies (answer is boolean)",
  // The published expression applies from three `enableWhen` items, but its text says two.
  'que-12': 'enableWhen.count() > 1 implies enableBehavior.exists()',
  // The published form applies `in` to a list.
  'tim-9': "offset.empty() or (when.exists() and when.where($this in ('C' | 'CM' | 'CD' | 'CV')).empty())",
};

/**
 * R4's vital signs profile requires a component's value, of whatever type, to be one of a few units. The snapshots of
 * the guides built on it make that binding extensible, and their examples rely on it.
 */
export const R4_NOT_REQUIRED = 'http://hl7.org/fhir/ValueSet/ucum-vitals-common|4.0.1';

/**
 * R4 invariants that give an empty result for sound data: an optional element is absent, a value is of another type,
 * or two dates or quantities cannot be compared.
 */
export const R4_PASSES_WHEN_EMPTY = /^(bdl-8|per-1|rng-2|vs-1|mdd-1|inv-1|ras-2|tim-[45]|(sdf|eld)-.*|[a-z]+-0)$/;
