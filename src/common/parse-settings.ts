import * as z from 'zod';

export class SettingsError extends Error {
  override name = 'SettingsError';
}

/** A switch: `true` or `false` as text, or a boolean from a Worker's `vars`. */
export const flag = z.union([z.boolean(), z.stringbool()], 'must be true or false').default(false);

/** Parses environment variables. One that is empty counts as not set, and every bad one is named. */
export function parseWith<Schema extends z.ZodType>(schema: Schema, env: Record<string, unknown>): z.output<Schema> {
  const given = Object.entries(env)
    .map(([name, value]) => [name, typeof value === 'string' ? value.trim() : value])
    .filter(([, value]) => value !== '');
  const result = schema.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new SettingsError(result.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n'));
}
