import type { Resource } from 'fhir/r4';
import type { Issue } from '../../fhir/outcome.ts';
import { RULE_SYSTEM } from '../../fhir/rule-codes.ts';
import { type Code, codesIn } from './checks/bindings.ts';
import type { UncheckedValue, ValidationIssue } from './engine/result.ts';
import { UNCOMPILED } from './guide-rules.ts';
import { withoutVersion } from './schema/compiled-rules.ts';

/** Codes that only a terminology server can check. They are valid if any one is in the value set. */
export interface UncheckedCode {
  valueSet: string;
  /** A bare `code` has no system. */
  codings: Code[];
  expression: string;
}

export interface Report {
  issues: Issue[];
  readonly unchecked: UncheckedCode[];
  /** The profiles that were applied to the input itself, as `url|version`. Absent if it could not be validated. */
  profiles?: string[];
  /** The others that were applied, to the resources inside it. R4's own types are left out. */
  nestedProfiles?: string[];
  /** True when the input is a patient summary and no entry is about another person. */
  isAboutOnePerson?: boolean;
  /** What `checkInput` read. */
  resource?: Resource;
}

export { RULE_SYSTEM };

const MAX_ISSUES = 200;
const RANK = { fatal: 0, error: 0, warning: 1, information: 2 };

/**
 * Works out `unchecked` only when it is read. This is a class because V8 keeps an object literal's getter, and so the
 * whole input, in memory until a major garbage collection.
 */
class LazyReport implements Report {
  issues: Issue[];
  isAboutOnePerson = false;
  profiles: string[] = [];
  nestedProfiles: string[] = [];
  readonly #values: UncheckedValue[];

  constructor(issues: Issue[], values: UncheckedValue[]) {
    this.issues = issues;
    this.#values = values;
  }

  get unchecked(): UncheckedCode[] {
    const codes = this.#values.map(({ valueSet, node }) => ({
      valueSet: withoutVersion(valueSet),
      codings: codesIn(node),
      expression: node.path,
    }));
    return [...new Map(codes.map((code) => [`${code.expression} ${code.valueSet}`, code])).values()];
  }
}

/**
 * Removes duplicate issues and caps their number. Errors come first, so the cap never hides that the input is invalid.
 */
export function reportOf(found: ValidationIssue[], unchecked: UncheckedValue[]): Report {
  const issues: Issue[] = [];
  const seen = new Set<string>();
  for (const each of found.toSorted((a, b) => RANK[a.severity] - RANK[b.severity])) {
    // Several profiles often report the same problem, in messages that differ only in the values that they allow.
    const place = each.severity === 'information' ? '' : each.node.path;
    const identity = `${place} ${each.rule} ${SAID_ONCE_PER_PLACE.has(each.rule) ? '' : each.text}`;
    if (seen.has(identity)) continue;
    seen.add(identity);
    if (seen.size > MAX_ISSUES) {
      issues.push(
        ruleIssue('information', 'too-costly', 'too-many-issues', `Only the first ${MAX_ISSUES} issues are listed.`),
      );
      break;
    }
    issues.push(issueOf(each));
  }
  return new LazyReport([...issues, ...notChecked(unchecked)], unchecked);
}

const SAID_ONCE_PER_PLACE = new Set(['required', 'binding', 'type', 'reference-type', 'unknown-code', 'too-many']);

export function ruleIssue(
  severity: Issue['severity'],
  code: Issue['code'],
  rule: string,
  text: string,
  expression?: string,
): Issue {
  const details = { coding: [{ system: RULE_SYSTEM, code: rule }], text };
  return expression ? { severity, code, details, expression: [expression] } : { severity, code, details };
}

function issueOf({ severity, code, rule, kind, node, text, profile, fallsShortOf }: ValidationIssue): Issue {
  if (rule === UNCOMPILED) {
    const reason = text.slice(`${UNCOMPILED}: `.length);
    return ruleIssue(severity, 'not-supported', rule, `A rule that applies here was not checked. ${reason}`, node.path);
  }
  const source = fallsShortOf ?? profile;
  const told = fallsShortOf
    ? `Accepted only as a plain ${fallsShortOf.definition.type}, not as ${fallsShortOf.name}: ${text}`
    : text;
  const issue = ruleIssue(severity, code, rule, told, node.path);
  if (kind) issue.details?.coding?.push({ system: RULE_SYSTEM, code: kind });
  if (source?.definition.version) issue.diagnostics = `Checked against ${source.canonical}`;
  return issue;
}

/** One "not checked" issue for each value set, placed where it is first used. */
function notChecked(unchecked: UncheckedValue[]): Issue[] {
  const first = new Map<string, UncheckedValue>();
  for (const value of unchecked) if (!first.has(value.valueSet)) first.set(value.valueSet, value);
  return [...first.values()].map(({ valueSet, node }) => {
    const url = withoutVersion(valueSet);
    const text = `Codes from the value set ${url} were not checked: no package holds all of it.`;
    const issue = ruleIssue('information', 'not-supported', 'not-checked', text, node.path);
    issue.diagnostics = url;
    return issue;
  });
}
