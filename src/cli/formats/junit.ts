import { positionOf } from '../../fhir/lines.ts';
import { type Issue, isError } from '../../fhir/outcome.ts';
import { counted, printable } from '../lib/terminal.ts';
import { type FileResult, messageOf, ruleOf } from './format.ts';

/** XML cannot hold control characters, lone surrogates or U+FFFE and U+FFFF, even as references. */
function escaped(text: string): string {
  return printable(text)
    .replace(/[\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD')
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function lines(file: string, issues: Issue[]): string {
  const line = (issue: Issue): string => {
    const position = positionOf(issue);
    const place = position ? `${file}:${position.line}:${position.column}` : file;
    const path = issue.expression?.[0] ? ` (at ${issue.expression[0]})` : '';
    return escaped(`${place}: ${issue.severity}: ${messageOf(issue)}${path}`);
  };
  return issues.map(line).join('\n');
}

function testCase({ file, shown, profiles }: FileResult): string {
  const errors = shown.filter(isError);
  const others = shown.filter((issue) => !isError(issue));
  const parts = [
    `    <testcase classname="mhd-gateway.validate" name="${escaped(file)}" file="${escaped(file)}" profiles="${escaped(profiles.join(' '))}">`,
  ];
  if (errors[0]) {
    const message = escaped(`${counted(errors.length, 'error')}: ${messageOf(errors[0])}`);
    parts.push(
      `      <failure type="${escaped(ruleOf(errors[0]))}" message="${message}">${lines(file, errors)}</failure>`,
    );
  }
  if (others.length > 0) parts.push(`      <system-out>${lines(file, others)}</system-out>`);
  return [...parts, '    </testcase>'].join('\n');
}

/** JUnit XML with one test case for each file. An invalid file is a failure, and warnings are the case's output. */
export function junitReport(files: FileResult[]): string {
  const failures = files.filter(({ shown }) => shown.some(isError)).length;
  const totals = `name="mhd-gateway validate" tests="${files.length}" failures="${failures}" errors="0"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite ${totals} skipped="0">`,
    ...files.map(testCase),
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}
