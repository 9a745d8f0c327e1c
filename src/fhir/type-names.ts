/** The property name of one alternative of a choice: `value` and `dateTime` give `valueDateTime`. */
export function choiceName(element: string, type: string): string {
  return element + type.charAt(0).toUpperCase() + type.slice(1);
}

/** Primitive types, and only those, start with a small letter. */
export function isPrimitive(type: string): boolean {
  return type.charCodeAt(0) >= 0x61;
}
