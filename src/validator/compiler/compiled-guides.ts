import { readFileSync, statSync } from 'node:fs';
import { decodeText } from '../../fhir/text.ts';
import { validatorFor } from '../validation/check.ts';
import { type GuideRules, uncheckedRules } from '../validation/guide-rules.ts';
import { GuideError } from './guide-files.ts';

export interface LoadedGuides {
  /** For `validate` and `parseSettings`. It is plain JSON, so it can be saved, or sent to another thread. */
  rules: GuideRules;
  /** Each dependency that is missing, and each rule that could not be compiled. */
  warnings: string[];
}

/** The text of a file that `mhd-gateway compile` wrote. Whatever is wrong with any other path, the compiler says. */
function compiledText(path: string): string | undefined {
  try {
    const text = statSync(path).isFile() ? decodeText(readFileSync(path)) : '';
    return /^\s*\{\s*"(builtOn|changes)"/.test(text) ? text : undefined;
  } catch {
    return undefined;
  }
}

/** The rules that `mhd-gateway compile` wrote, if the paths name such a file. Throws `GuideError` if it is unusable. */
export function readCompiledGuides(paths: string[]): LoadedGuides | undefined {
  for (const path of paths) {
    const text = compiledText(path);
    if (text === undefined) continue;
    if (paths.some((other) => other !== path)) {
      const advice = 'Compile all the guides into one file, or name the guides themselves';
      throw new GuideError(`${path} holds compiled rules, to which no other guide can be added. ${advice}.`);
    }
    try {
      const rules: GuideRules = JSON.parse(text);
      const all = validatorFor(rules).rules;
      // A rule is parsed when it is first needed, and a damaged one would then be blamed on the input.
      const { definitions, invariants, valueSets, codeSystems } = rules.changes as Partial<typeof all>;
      for (const table of [definitions, invariants, valueSets, codeSystems]) {
        for (const rule of Object.values(table ?? {})) JSON.parse(rule);
      }
      return { rules, warnings: uncheckedRules(all) };
    } catch (cause) {
      const reason = cause instanceof SyntaxError ? 'It is damaged. Compile it again.' : (cause as Error).message;
      throw new GuideError(`Cannot use ${path}. ${reason}`, { cause });
    }
  }
  return undefined;
}
