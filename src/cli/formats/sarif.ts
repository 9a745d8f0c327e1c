import { isAbsolute, relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { VERSION } from '../../common/version.ts';
import { positionOf } from '../../fhir/lines.ts';
import type { Issue } from '../../fhir/outcome.ts';
import type { CompiledRules } from '../../validator/validation/schema/compiled-rules.ts';
import { type FileResult, messageOf, ruleOf } from './format.ts';
import { describeRule } from './rule-descriptions.ts';

const LEVELS: Record<Issue['severity'], string> = {
  fatal: 'error',
  error: 'error',
  warning: 'warning',
  information: 'note',
};

/** Code scanning finds a file by its path from the repository's root, which is taken to be the working folder. */
function uriOf(file: string): string {
  const path = relative('.', file);
  const steps = path.split(sep);
  return steps[0] === '..' || isAbsolute(path) ? pathToFileURL(file).href : steps.map(encodeURIComponent).join('/');
}

function resultOf(file: string, issue: Issue): object {
  const { line: startLine = 1, column: startColumn = 1 } = positionOf(issue) ?? {};
  const location = {
    physicalLocation: { artifactLocation: { uri: uriOf(file) }, region: { startLine, startColumn } },
    logicalLocations: issue.expression?.map((fullyQualifiedName) => ({ fullyQualifiedName, kind: 'element' })),
  };
  // A viewer would otherwise show `[text](url)`, quoted from the input, as a link.
  const text = messageOf(issue).replace(/\[([^[\]]*)\]\(/g, '\\[$1\\](');
  return { ruleId: ruleOf(issue), level: LEVELS[issue.severity], message: { text }, locations: [location] };
}

/** A SARIF 2.1.0 log with one run. */
export function sarifReport(files: FileResult[], compiled: CompiledRules): object {
  const examples = new Map(files.flatMap(({ shown }) => shown.map((issue) => [ruleOf(issue), issue] as const)));
  const rules = [...examples].map(([id, issue]) => {
    const { short, full, help } = describeRule(issue, compiled);
    return { id, shortDescription: { text: short }, fullDescription: { text: full }, help: { text: help } };
  });
  const artifacts = new Map(
    files.map(({ file, profiles, nestedProfiles }) => [uriOf(file), { profiles, nestedProfiles }]),
  );
  const run = {
    tool: { driver: { name: 'mhd-gateway', version: VERSION, rules } },
    columnKind: 'utf16CodeUnits',
    artifacts: [...artifacts].map(([uri, properties]) => ({ location: { uri }, properties })),
    results: files.flatMap(({ file, shown }) => shown.map((issue) => resultOf(file, issue))),
  };
  return { $schema: 'https://json.schemastore.org/sarif-2.1.0.json', version: '2.1.0', runs: [run] };
}
