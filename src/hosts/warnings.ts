import { policyWarning } from '../auth/policy.ts';
import { warnOfUnknownTokenEndpoint } from '../auth/smart-configuration.ts';
import type { Log } from '../common/logging.ts';
import type { Settings } from '../settings/settings.ts';
import { warnOfPlainHttp } from './plain-http.ts';

/** Logs each setting that is allowed but unsafe or incomplete. The Worker does so as it starts, and so does `doctor`. */
export function warnOfSettings(settings: Settings, log: Log): void {
  warnOfPlainHttp(settings.BASE_URL, log);
  warnOfUnknownTokenEndpoint(settings, log);
  const message = policyWarning(settings);
  if (message) log({ level: 'warning', message });
}
