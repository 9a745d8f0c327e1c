import { guidePaths } from '../../validator/validation/guide-paths.ts';
import type { GuideRules } from '../../validator/validation/guide-rules.ts';
import { UsageError } from './command.ts';
import { printable } from './terminal.ts';

export const IG_OPTION = {
  value: 'PATH',
  multiple: true,
  help: 'Load a guide: a .tgz, a folder, one definition, NAME#VERSION in the package cache, or what compile wrote. Repeatable.',
} as const;

/** The guides in `FHIR_PACKAGES`, then those that the call names. */
export function guidesFor(named: string[] = []): string[] {
  return [...guidePaths(process.env.FHIR_PACKAGES), ...named];
}

/** Compiles the guides in `FHIR_PACKAGES` and in `--ig`, if there are any, and lists on standard error what is missing. */
export async function loadNamedGuides(named: string[] = []): Promise<GuideRules | undefined> {
  const paths = guidesFor(named);
  if (paths.length === 0) return undefined;
  // Imported only now, so that a call with no guide does not pay for loading them.
  const { readCompiledGuides } = await import('../../validator/compiler/compiled-guides.ts');
  const { compileOnce } = await import('./guide-cache.ts');
  try {
    const { rules, warnings } = readCompiledGuides(paths) ?? (await compileOnce(paths));
    for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
    return rules;
  } catch (error) {
    throw (error as Error).name === 'GuideError' ? new UsageError(printable((error as Error).message)) : error;
  }
}
