import * as z from 'zod';
import { parseJson } from '../../../fhir/json.ts';
import { errorIssue, OperationOutcomeError } from '../../../fhir/outcome.ts';
import { ParseError } from '../../../fhir/parse-error.ts';
import { decodeText } from '../../../fhir/text.ts';
import type { Payload, PublicContext } from '../../http/route.ts';

/** Share links use plain JSON rather than FHIR. */
export function jsonPayload<Schema extends z.ZodType>(schema: Schema, example: z.input<Schema>): Payload[] {
  return [{ mediaType: 'application/json', schema: () => z.toJSONSchema(schema, { io: 'input' }), example }];
}

export function readJson<Schema extends z.ZodType>(
  { body, settings }: PublicContext,
  schema: Schema,
): z.output<Schema> {
  try {
    return checked(parseJson(decodeText(body), settings), schema);
  } catch (error) {
    throw error instanceof ParseError ? new OperationOutcomeError(400, [error.issue]) : error;
  }
}

export function checked<Schema extends z.ZodType>(value: unknown, schema: Schema): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new OperationOutcomeError(
    400,
    result.error.issues.map(({ path, message }) =>
      errorIssue('invalid', `${path.join('.') || 'The request'}: ${message}`),
    ),
  );
}
