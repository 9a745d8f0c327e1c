/** Levels of JSON objects and arrays, or of XML elements. Everything that walks a resource may recurse this deep. */
export const MAX_NESTING = 128;

/** JSON values or XML elements in one text. Tiny values cost far more as objects than as bytes. */
export const MAX_VALUES = 1_000_000;
