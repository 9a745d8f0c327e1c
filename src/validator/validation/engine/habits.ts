import type { ValidationIssue, ValidationResult } from './result.ts';

interface Habit {
  name: string;
  first: ValidationIssue;
  places: Set<string>;
  /** False when a result had more errors than it keeps. */
  isCountExact: boolean;
}

/** A producer writes every `fullUrl` and reference in the same way. This leaves one error for each way, with a count. */
export function foldHabits(results: ValidationResult[]): void {
  const habits = new Map<string, Habit>();
  for (const result of results) {
    if (result.errorCount === 0) continue;
    const hasAllErrors = result.issues.filter(({ severity }) => severity === 'error').length === result.errorCount;
    for (const issue of result.issues.splice(0)) {
      const name = issue.habit ?? (isFullUrlError(issue) ? 'entries with this fault in their fullUrl' : undefined);
      if (name) {
        const key = issue.habit ?? wordingOf(issue);
        const habit = habits.get(key) ?? { name, first: issue, places: new Set(), isCountExact: true };
        habits.set(key, habit);
        habit.places.add(issue.node.path);
        habit.isCountExact &&= hasAllErrors;
        if (habit.first !== issue) continue;
      }
      result.issues.push(issue);
    }
  }
  for (const { name, first, places, isCountExact } of habits.values()) {
    if (places.size > 1)
      first.text += ` This is the first of ${isCountExact ? '' : 'at least '}${places.size} ${name}.`;
  }
}

function isFullUrlError({ severity, node }: ValidationIssue): boolean {
  return severity === 'error' && node.name === 'fullUrl' && node.parent?.type === 'Bundle.entry';
}

/** The message without the values and types that it quotes. */
function wordingOf({ text }: ValidationIssue): string {
  return text.replace(/"(?:[^"\\]|\\.)*"|\b[A-Z]\w+(\/[\w.-]+)?/g, '');
}
