/** The data does not suit the expression: several values where one is needed, or a value of the wrong type. */
export class FhirPathError extends Error {}

/** The expression may have an answer for this data, but the evaluator cannot be sure of it. */
export class UnsupportedError extends FhirPathError {}
