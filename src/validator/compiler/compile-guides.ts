import { uncheckedRules } from '../validation/guide-rules.ts';
import type { CompiledRules } from '../validation/schema/compiled-rules.ts';
import { compileRules } from './compile.ts';
import { GuideError, type Reading } from './guide-files.ts';
import type { FhirPackage } from './packages.ts';
import { readGuides } from './read-guides.ts';
import { withVersionsResolved } from './versions.ts';

export interface Compilation {
  packages: FhirPackage[];
  rules: CompiledRules;
  warnings: string[];
  readings: Reading[];
}

/** Whether the guides leave every built-in definition as it is. */
function onlyAdd(guides: FhirPackage[], builtIn: FhirPackage[]): boolean {
  const urls = new Set(builtIn.flatMap(({ resources }) => resources.map(({ url }) => url)));
  return guides
    .flatMap(({ resources }) => resources)
    .every((resource) =>
      resource.resourceType === 'ImplementationGuide' ? !resource.global : !urls.has(resource.url),
    );
}

/** Compiles the built-in packages with a user's guides, as far as those can be compiled. `builtInRules` saves time. */
export function compileWithGuides(builtIn: FhirPackage[], paths: string[], builtInRules?: CompiledRules): Compilation {
  try {
    const read = readGuides(paths, builtIn);
    const guides = withVersionsResolved(read, builtIn);
    const packages = [...builtIn, ...guides.packages];
    const earlier = onlyAdd(guides.packages, builtIn) ? builtInRules : undefined;
    const rules = compileRules(packages, { isStrict: false, earlier });
    const warnings = [...read.warnings, ...guides.warnings, ...uncheckedRules(rules)];
    return { packages, rules, warnings, readings: read.readings };
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw cause;
    const advice = 'Run "mhd-gateway validate" on the definitions to find it';
    throw new GuideError(`A definition in ${paths.join(' or ')} is malformed (${cause.message}). ${advice}.`, {
      cause,
    });
  }
}
