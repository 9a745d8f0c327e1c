/**
 * `{ ...first, ...second, ...third }`, for code that runs on every request. On Node 20, each key that is added to an
 * object begun with a spread makes a hidden class of its own, which is slow to make, to read from and to collect.
 */
export function merged<First, Second, Third = unknown>(
  first: First,
  second: Second,
  third?: Third,
): NonNullable<First> & NonNullable<Second> & Third {
  return { __proto__: Object.prototype, ...first, ...second, ...third } as never;
}
