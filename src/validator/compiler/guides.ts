import type { GuideRules } from '../validation/guide-rules.ts';
import { type LoadedGuides, readCompiledGuides } from './compiled-guides.ts';
import { compileOnBuiltIn } from './on-built-in.ts';

export type { GuideRules, LoadedGuides };

/**
 * Compiles implementation guides on top of the built-in ones. Each path is a `.tgz` package, a folder, one definition
 * in JSON or XML, or the `name#version` of a package in the FHIR package cache, where dependencies are found too. A file
 * that `mhd-gateway compile` wrote may be named alone. Throws an error named `GuideError` if one cannot be read.
 */
export function loadGuides(paths: string[]): LoadedGuides {
  const { rules, warnings } = readCompiledGuides(paths) ?? compileOnBuiltIn(paths);
  return { rules, warnings };
}
