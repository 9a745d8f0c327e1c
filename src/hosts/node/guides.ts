import type { Log } from '../../common/logging.ts';
import { SettingsError } from '../../common/parse-settings.ts';
import { parseSettings } from '../../settings/settings.ts';
import { summaryValidator } from '../../validator/summary-policy.ts';
import { guidePaths } from '../../validator/validation/guide-paths.ts';
import type { GuideRules } from '../../validator/validation/guide-rules.ts';
import type { Environment } from './settings.ts';

/**
 * Compiles the guides that `FHIR_PACKAGES` lists, for `parseSettings`, and logs what cannot be checked. Throws
 * `SettingsError` if a guide cannot be read, or `SUMMARY_PROFILE` does not compile whole.
 */
export async function configuredGuides(env: Environment, log: Log): Promise<GuideRules | undefined> {
  const paths = guidePaths(env.FHIR_PACKAGES);
  if (paths.length === 0) return undefined;
  const { loadGuides } = await import('../../validator/compiler/guides.ts');
  try {
    const { rules, warnings } = loadGuides(paths);
    for (const message of warnings) log({ level: 'warning', message });
    summaryValidator({ ...parseSettings(env), rules });
    return rules;
  } catch (error) {
    const { name, message } = error as Error;
    throw name === 'GuideError' ? new SettingsError(`FHIR_PACKAGES: ${message}`) : error;
  }
}
