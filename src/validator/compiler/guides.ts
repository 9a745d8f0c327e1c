import { rules as builtInRules } from '../../generated/rules.ts';
import { sources } from '../../generated/sources.ts';
import { type GuideRules, guideRulesOf } from '../validation/guide-rules.ts';
import { compileWithGuides } from './compile-guides.ts';
import { unpackSources } from './sources.ts';

export type { GuideRules };

export interface LoadedGuides {
  /** For `validate` and `parseSettings`. It is plain JSON, so it can be saved, or sent to another thread. */
  rules: GuideRules;
  /** Each dependency that is missing, and each rule that could not be compiled. */
  warnings: string[];
}

/**
 * Compiles implementation guides on top of the built-in ones. Each path is a `.tgz` package, a folder, one definition
 * in JSON or XML, or the `name#version` of a package in the FHIR package cache, where dependencies are found too. Throws
 * an error named `GuideError` if one cannot be read.
 */
export function loadGuides(paths: string[]): LoadedGuides {
  const { rules, warnings } = compileWithGuides(unpackSources(sources), paths, builtInRules);
  return { rules: guideRulesOf(builtInRules, rules), warnings };
}
