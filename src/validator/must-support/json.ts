// A summary need not be valid to be reported on, so nothing here trusts its shape.
import { isObject, type JsonObject } from '../validation/engine/node.ts';

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : value === undefined ? [] : [value];
}

export function objectsIn(value: unknown): JsonObject[] {
  return listOf(value).filter(isObject);
}

/** Whether a CodeableConcept, or one of a list of them, has a coding of this system, and this code if one is given. */
export function hasCoding(concepts: unknown, system: string, code?: string): boolean {
  return objectsIn(concepts)
    .flatMap(({ coding }) => objectsIn(coding))
    .some((coding) => coding.system === system && (code === undefined || coding.code === code));
}
