import { rules as builtInRules } from '../../generated/rules.ts';
import { sources } from '../../generated/sources.ts';
import { guideRulesOf } from '../validation/guide-rules.ts';
import { compileWithGuides } from './compile-guides.ts';
import type { LoadedGuides } from './compiled-guides.ts';
import type { Reading } from './guide-files.ts';
import { unpackSources } from './sources.ts';

/** Compiles guides on top of the built-in ones, and says what it read to do so. Throws `GuideError`. */
export function compileOnBuiltIn(paths: string[]): LoadedGuides & { readings: Reading[] } {
  const { rules, warnings, readings } = compileWithGuides(unpackSources(sources), paths, builtInRules);
  return { rules: guideRulesOf(builtInRules, rules), warnings, readings };
}
