import type { Bundle } from 'fhir/r4';
import { type Issue, isError } from '../fhir/outcome.ts';
import { parseResource, textOf } from '../fhir/parse.ts';
import { locateIssues, positionOf } from '../fhir/position.ts';
import { validate } from '../validation/index.ts';
import { button, type Child, h, output, show } from './dom.ts';
import { summaryView } from './summary.ts';
import { joined } from './words.ts';

const EXCERPT_LENGTH = 160;

function issueView(issue: Issue, lines: string[]): Child {
  const position = positionOf(issue);
  const start = Math.max((position?.column ?? 0) - EXCERPT_LENGTH / 2, 0);
  const excerpt = position && lines[position.line - 1]?.slice(start, start + EXCERPT_LENGTH).trim();
  return h(
    'div',
    'card',
    h('strong', issue.severity, joined([isError(issue) ? 'Error' : 'Warning', position && `line ${position.line}`])),
    h('p', '', issue.details?.text),
    h('p', 'soft', issue.expression?.[0]),
    excerpt && h('pre', '', excerpt),
  );
}

function verdictView(text: string, read: (bundle: Bundle) => void): Child {
  const { resource, format } = parseResource(text);
  const issues = locateIssues(text, format, validate(text).issue);
  const shown = issues.filter(({ severity }) => severity !== 'information');
  const errors = issues.filter(isError).length;
  const unchecked = issues.filter(({ severity, code }) => severity === 'information' && code === 'not-supported');
  const lines = text.split(/\r\n?|\n/);
  return [
    errors > 0 ? h('h2', 'error', `Invalid: ${errors} error${errors > 1 ? 's' : ''}`) : h('h2', 'good', 'Valid'),
    errors === 0 && (resource as Bundle).type === 'document' && button('Read it', () => read(resource as Bundle)),
    shown.map((issue) => issueView(issue, lines)),
    unchecked.length > 0 &&
      h(
        'details',
        '',
        h('summary', '', 'Some codes were not checked'),
        h(
          'ul',
          '',
          unchecked.map(({ details }) => h('li', '', details?.text)),
        ),
      ),
  ];
}

export function checkPage(): Child {
  const result = output();
  const source = h('textarea', { rows: 10, spellcheck: false });
  const file = h('input', { type: 'file', accept: '.json,.xml' });
  const read = (bundle: Bundle): unknown => show(result, async () => summaryView(bundle));
  const check = (load: () => Promise<string>): unknown =>
    show(result, async () => {
      const text = await load();
      return text.trim() !== '' && verdictView(text, read);
    });
  const checkFile = (chosen: File | undefined): unknown =>
    chosen &&
    check(async () => {
      source.value = textOf(new Uint8Array(await chosen.arrayBuffer()));
      return source.value;
    });

  source.oninput = () => check(async () => source.value);
  file.onchange = () => checkFile(file.files?.[0]);
  const ondrop = (event: DragEvent): void => {
    event.preventDefault();
    checkFile(event.dataTransfer?.files[0]);
  };
  const inputs = h(
    'div',
    { className: 'no-print', ondrop, ondragover: (event) => event.preventDefault() },
    h('h1', '', 'Check a summary'),
    h('p', 'soft', 'It is validated in this browser, and never leaves this machine.'),
    h('label', '', 'Paste or drop FHIR JSON or XML', source),
    h('label', '', 'Or choose a file', file),
  );
  return [inputs, result];
}
