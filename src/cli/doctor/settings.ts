import { trustedIssuers } from '../../auth/issuers.ts';
import type { Log } from '../../common/logging.ts';
import { SettingsError } from '../../common/parse-settings.ts';
import { warnOfDatabaseWithoutTls } from '../../hosts/node/database-tls.ts';
import { type Environment, type NodeSettings, parseNodeSettings } from '../../hosts/node/settings.ts';
import { tlsOptions } from '../../hosts/node/tls.ts';
import { warnOfSettings } from '../../hosts/warnings.ts';
import { parseSettings, type Settings } from '../../settings/settings.ts';
import { type Finding, fault, ok, warning } from './finding.ts';

export interface CheckedSettings {
  findings: Finding[];
  /** Each is absent if it has a fault. */
  gateway?: Settings;
  host?: NodeSettings;
}

/** Reads the settings as a gateway does when it starts, but carries on past a fault. */
export async function checkSettings(env: Environment, isWorker: boolean): Promise<CheckedSettings> {
  const findings: Finding[] = [];
  async function attempt<T>(read: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      const fix = 'Correct the setting. They are all listed in docs/settings.md.';
      findings.push(...error.message.split('\n').map((line) => fault(line, fix)));
      return undefined;
    }
  }

  const gateway = await attempt(() => {
    const settings = parseSettings(env);
    trustedIssuers(settings);
    return settings;
  });
  const host = await attempt(() => parseNodeSettings(env));
  if (host) await attempt(() => tlsOptions(host));

  if (!env.BASE_URL) {
    const fix = 'Set it to the FHIR base that clients use, such as https://mhd.example.org/fhir.';
    findings.push(isWorker ? fault('BASE_URL is not set.', fix) : warning('BASE_URL is not set.', fix));
  }
  const log: Log = ({ message }) => findings.push(warning(String(message)));
  if (gateway) warnOfSettings(gateway, log);
  if (gateway?.CONSOLE_CLINICS.length && !gateway.CONSOLE_CLIENT_ID) {
    const fix = 'Register the console with your issuer, and set CONSOLE_CLIENT_ID.';
    findings.push(warning('Clinics may launch the console, but their users can sign in only by pasting a token.', fix));
  }
  if (!isWorker) warnOfDatabaseWithoutTls(env, log);
  return { findings: findings.length > 0 ? findings : [ok('Every setting is valid.')], gateway, host };
}
