import type { Issue } from './outcome.ts';

/** A place in a text, counted from 1. */
export interface Position {
  line: number;
  column: number;
}

const LINE_URL = 'http://hl7.org/fhir/StructureDefinition/operationoutcome-issue-line';
const COLUMN_URL = 'http://hl7.org/fhir/StructureDefinition/operationoutcome-issue-col';

/** The position of each offset, found in one pass. LF, CRLF and CR each end a line. `widthOf` gives the columns that a character code takes. */
export function positionsAt(text: string, offsets: number[], widthOf = (_code: number) => 1): Position[] {
  const found = new Map<number, Position>();
  let line = 1;
  let column = 1;
  let at = 0;
  for (const offset of offsets.toSorted((a, b) => a - b)) {
    for (; at < offset; at++) {
      const character = text[at];
      if (character === '\n' || (character === '\r' && text[at + 1] !== '\n')) {
        line++;
        column = 1;
      } else column += widthOf(text.charCodeAt(at));
    }
    found.set(offset, { line, column });
  }
  return offsets.map((offset) => found.get(offset) as Position);
}

export function positionAt(text: string, offset: number): Position {
  return positionsAt(text, [offset])[0] as Position;
}

export function withPosition(issue: Issue, { line, column }: Position): Issue {
  const position = [
    { url: LINE_URL, valueInteger: line },
    { url: COLUMN_URL, valueInteger: column },
  ];
  return { ...issue, extension: [...(issue.extension ?? []), ...position] };
}

export function positionOf(issue: Issue): Position | undefined {
  const line = issue.extension?.find(({ url }) => url === LINE_URL)?.valueInteger;
  const column = issue.extension?.find(({ url }) => url === COLUMN_URL)?.valueInteger;
  return line === undefined || column === undefined ? undefined : { line, column };
}
