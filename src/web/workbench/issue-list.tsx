import type { Bundle } from 'fhir/r4';
import type { Position } from '../../fhir/lines.ts';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { positionOf } from '../../fhir/position.ts';
import { counted, joined } from '../../reading/words.ts';
import { Badges, badge } from '../ui/badges.tsx';
import type { Verdict } from './verdict.ts';

const EXCERPT_LENGTH = 110;
const EXCERPT_LINES = 6;

/** Issues have one cause when they break one rule in the same element, in whichever entries. */
function byCause(issues: Issue[]): Issue[][] {
  const groups = new Map<string, Issue[]>();
  for (const issue of issues) {
    const { severity, details, expression } = issue;
    const element = expression?.[0]?.replace(/\[\d+]/g, '');
    const cause = JSON.stringify([severity, details?.coding, element, details?.text?.replace(/"[^"]*"/g, '')]);
    groups.set(cause, [...(groups.get(cause) ?? []), issue]);
  }
  return [...groups.values()];
}

/** The text at a position. A line that only opens an element says nothing, so the lines after it are joined on. */
function excerptAt(lines: string[], { line, column }: Position): string {
  const first = (lines[line - 1] ?? '').slice(column > EXCERPT_LENGTH / 2 ? column - 1 : 0);
  const onlyOpens = /([{[]|<\w+>)\s*$/.test(first);
  const text = [first, ...(onlyOpens ? lines.slice(line, line + EXCERPT_LINES) : [])]
    .join(' ')
    .replace(/\s+/g, ' ')
    .trim();
  return text.length > EXCERPT_LENGTH || onlyOpens ? `${text.slice(0, EXCERPT_LENGTH)}…` : text;
}

/** An issue's path, starting from its entry's resource type where it has one. */
function placeOf({ expression: [path = ''] = [] }: Issue, { resource }: Verdict): string {
  const [start, index] = /^Bundle\.entry\[(\d+)]\.resource/.exec(path) ?? [];
  const type = (resource as Bundle | undefined)?.entry?.[Number(index)]?.resource?.resourceType;
  return start && typeof type === 'string' ? `${type}${path.slice(start.length)}, in entry[${index}]` : path;
}

interface IssueListProps {
  verdict: Verdict;
  text: string;
  onJump(position: Position): void;
}

export function IssueList({ verdict, text, onJump }: IssueListProps) {
  const lines = text.split(/\r\n?|\n/);
  const unchecked = verdict.issues.filter(
    ({ severity, code }) => severity === 'information' && code !== 'informational',
  );

  function occurrence(issue: Issue, first: Issue, place: number) {
    const position = positionOf(issue);
    return (
      <li key={place}>
        {position && (
          <button type="button" class="link" onClick={() => onJump(position)}>
            Line {position.line}
          </button>
        )}{' '}
        <span class="soft">{placeOf(issue, verdict)}</span>
        {issue.details?.text !== first.details?.text && <p>{issue.details?.text}</p>}
        {position && <pre>{excerptAt(lines, position)}</pre>}
      </li>
    );
  }

  return (
    <>
      {byCause(verdict.issues.filter(({ severity }) => severity !== 'information')).map((group, place) => {
        const first = group[0] as Issue;
        const label = joined([
          isError(first) ? 'Error' : 'Warning',
          group.length > 1 && counted(group.length, 'place'),
        ]);
        return (
          <div key={place} class="cause">
            <p>
              <Badges badges={badge(isError(first) ? 'danger' : 'caution', label)} /> {first.details?.text}
            </p>
            <ul>{group.map((issue, index) => occurrence(issue, first, index))}</ul>
            {first.diagnostics && (
              <p class="soft small">{first.diagnostics.replace(/\S+\/StructureDefinition\//, '')}</p>
            )}
          </div>
        );
      })}
      {unchecked.length > 0 && (
        <details>
          <summary>What was not checked</summary>
          <ul>
            {unchecked.map(({ details }, place) => (
              <li key={place}>{details?.text}</li>
            ))}
          </ul>
        </details>
      )}
    </>
  );
}
