import { parseJson, writeJson } from '../fhir/json.ts';
import { Unreadable } from '../fhir/unreadable.ts';
import { type ExamineContext, type ExaminedDocument, examine } from './examine.ts';
import { Faults, type PlainFaults } from './faults.ts';
import type { DocumentPart } from './submission.ts';

/** One document to examine, in a form that can be copied to another thread. JSON text keeps decimals as written. */
export interface Assignment {
  part: string;
  bytes: Uint8Array<ArrayBuffer>;
  isOneOfSeveral: boolean;
}

/** Gives what `carryOut` does, or nothing if it cannot, and the document is then examined on the spot. */
export type Examiner = (assignment: Assignment) => Promise<string | undefined>;

interface Answer {
  examined: ExaminedDocument;
  faults: PlainFaults;
}

/** A larger document is not copied, which keeps the other thread's memory small. */
const MAX_BYTES = 512 * 1024;

export async function carryOut(
  { part, bytes, isOneOfSeveral }: Assignment,
  { validator, settings }: Pick<ExamineContext, 'validator' | 'settings'>,
): Promise<string> {
  const faults = new Faults();
  const given = Object.assign(parseJson(part) as DocumentPart, { bytes });
  const examined = await examine(given, { validator, settings, faults, isOneOfSeveral });
  examined.bytes = undefined;
  return writeJson({ examined, faults: faults.plain } satisfies Answer);
}

async function ask(examiner: Examiner, part: DocumentPart, isOneOfSeveral: boolean): Promise<Answer | undefined> {
  const { bytes } = part;
  if (!bytes || bytes.length > MAX_BYTES) return undefined;
  const text = writeJson({ ...part, bytes: undefined });
  const answer = text.length > MAX_BYTES ? undefined : await examiner({ part: text, bytes, isOneOfSeveral });
  try {
    return answer === undefined ? undefined : (parseJson(answer) as Answer);
  } catch (error) {
    // What was just inside the parser's limits can be past them once it is wrapped in an answer.
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}

/** Does what `examine` does, by way of the examiner when there is one and it is able. */
export async function examineWith(
  examiner: Examiner | undefined,
  part: DocumentPart,
  context: ExamineContext,
): Promise<ExaminedDocument> {
  const answer = examiner && (await ask(examiner, part, context.isOneOfSeveral));
  if (!answer) return examine(part, context);
  context.faults.absorb(answer.faults);
  answer.examined.bytes = part.bytes;
  return answer.examined;
}
