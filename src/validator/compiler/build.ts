import { statedDefinitions } from '../profiles/index.ts';
import { guidePaths } from '../validation/guide-paths.ts';
import { packRules } from '../validation/schema/packed-rules.ts';
import { compileElementModel } from './element-model.ts';
import { writeModule, writeText } from './generated-files.ts';
import { PackageIndex } from './package-index.ts';
import { type FhirPackage, readDependencies } from './packages.ts';
import { packSources, unpackSources } from './sources.ts';

/** The implementation guides that are not on npm, as `src/profiles/` restates them. */
export const statedPackage: FhirPackage = {
  id: 'hl7.fhir.au.core#2.0.0, hl7.fhir.au.ps#1.0.0, ihe.iti.mhd#4.2.4',
  canonicals: ['http://hl7.org.au/fhir/core', 'http://hl7.org.au/fhir/ps', 'https://profiles.ihe.net/ITI/MHD'],
  resources: statedDefinitions,
};

/** Writes `src/generated/`. `FHIR_PACKAGES` lists further packages, separated by commas. */
export async function buildRules(further = process.env.FHIR_PACKAGES): Promise<void> {
  const dependencies = readDependencies();
  const elementModel = compileElementModel(new PackageIndex(dependencies).baseTypes);
  writeModule(
    'element-model.ts',
    `export const elementModel: Record<string, string> = ${JSON.stringify(elementModel, null, 1)};`,
  );

  // Imported late: the compiler loads the FHIRPath evaluator, which imports the module that was just written.
  const { compileRules } = await import('./compile.ts');
  const { compileWithGuides } = await import('./compile-guides.ts');

  // The rules are compiled from the sources as they are shipped, so that a guide loaded later builds on the same ones.
  let sources = packSources([...dependencies, statedPackage]);
  const builtIn = unpackSources(sources);
  const paths = guidePaths(further);
  const guides = paths.length > 0 ? compileWithGuides(builtIn, paths) : undefined;
  for (const warning of guides?.warnings ?? []) console.warn(warning);
  if (guides) sources = packSources(guides.packages);
  const rules = guides?.rules ?? compileRules(builtIn);
  writeModule('sources.ts', `export const sources: string = '${sources}';`);
  writeText('rules', packRules(rules));
  writeModule(
    'rules.ts',
    `import text from '#text/rules';
import type { CompiledRules } from '../validator/validation/schema/compiled-rules.ts';
import { unpackRules } from '../validator/validation/schema/packed-rules.ts';
export const rules: CompiledRules = unpackRules(text);`,
  );
}
