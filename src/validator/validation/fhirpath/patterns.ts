import { UnsupportedError } from './errors.ts';

const patterns = new Map<string, RegExp>();
const MAX_PATTERNS = 500;

/** Flags at the start of a pattern, such as `(?i)`. Java reads them there, and JavaScript takes them separately. */
const INLINE_FLAGS = /^(\^?)((?:\(\?[imsu]+\))+)/;

export function hasInlineFlags(source: string): boolean {
  return INLINE_FLAGS.test(source);
}

function withoutFlags(source: string): [rest: string, flags: string] {
  const [found = '', anchor = '', flags = ''] = INLINE_FLAGS.exec(source) ?? [];
  return [anchor + source.slice(found.length), flags];
}

/** The pattern that matches only a whole text. */
export function whole(source: string): string {
  const [rest, flags] = withoutFlags(source);
  // With the flag m, `^` and `$` would match at each line.
  return flags.includes('m') ? `${flags}(?<![^])(?:${rest})(?![^])` : `${flags}^(?:${rest})$`;
}

/** Compiles a regular expression. The cache is bounded, because an expression may take its pattern from the data. */
export function patternOf(source: string): RegExp {
  let pattern = patterns.get(source);
  if (!pattern) {
    const [rest, inline] = withoutFlags(source);
    const flags = ['i', 'm'].filter((flag) => inline.includes(flag)).join('');
    // Unicode mode refuses escapes that R4's own patterns use, so it is only for the patterns that need it.
    pattern = new RegExp(rest, flags + (/\\p\{/i.test(source) ? 'su' : 's'));
    if (patterns.size < MAX_PATTERNS) patterns.set(source, pattern);
  }
  return pattern;
}

/** Syntax of Java and PCRE that JavaScript would read as plain characters. */
const FOREIGN_SYNTAX = /(?<!\\)(?:\\\\)*\\[AZzQhHRGX]|\[:[a-z]+:\]|&&\[/;
const checkedPatterns = new Map<string, RegExp>();

/** Like `patternOf`, but it refuses a pattern that JavaScript cannot read as its author meant it. */
export function checkedPatternOf(source: string): RegExp {
  let pattern = checkedPatterns.get(source);
  try {
    pattern ??= FOREIGN_SYNTAX.test(source) ? undefined : patternOf(source);
  } catch (error) {
    throw new UnsupportedError((error as Error).message);
  }
  if (!pattern) throw new UnsupportedError(`the regular expression ${source} has syntax that JavaScript lacks`);
  if (checkedPatterns.size < MAX_PATTERNS) checkedPatterns.set(source, pattern);
  return pattern;
}
