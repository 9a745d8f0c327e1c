import * as z from 'zod';

/** A Worker's `vars` may hold JSON as it is; an environment variable holds it as text. */
export function json<Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema>> {
  return z.preprocess((value, context) => {
    if (typeof value !== 'string') return value;
    try {
      return JSON.parse(value);
    } catch (error) {
      // The rest of the parser's message may quote a secret.
      const place = / at position \d+/.exec((error as Error).message)?.[0];
      context.addIssue({ code: 'custom', message: place ? `must be JSON, and has a fault${place}` : 'must be JSON' });
      return z.NEVER;
    }
  }, schema);
}
