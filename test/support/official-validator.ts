import { statedPackage } from '../../src/validator/compiler/build.ts';
import { compileRules } from '../../src/validator/compiler/compile.ts';
import { readDependencies, readPackage } from '../../src/validator/compiler/packages.ts';
import { Validator } from '../../src/validator/validation/validator.ts';
import { referencePath } from './reference-data.ts';

let dependencies;

/** The built-in rules with further packages, which replace built-in definitions of the same URL. Takes a second or two. */
function rulesWith(...packages) {
  dependencies ??= readDependencies();
  return compileRules([...dependencies, statedPackage, ...packages]);
}

/** A package of the reference data, such as `ihe.iti.balp-1.1.4`. */
function officialPackage(name) {
  return readPackage(referencePath('packages', `${name}.tgz`));
}

/** A validator that also knows these official packages: `.check(resource, { profile }).issues`. */
export function officialValidator(...names) {
  return new Validator(rulesWith(...names.map(officialPackage)));
}
