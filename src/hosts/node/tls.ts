import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { SettingsError } from '../../common/parse-settings.ts';
import { messageOf } from '../../storage/store/errors.ts';
import type { NodeSettings } from './settings.ts';

async function readSetting(name: 'TLS_CERT_FILE' | 'TLS_KEY_FILE', settings: NodeSettings): Promise<Buffer> {
  const path = settings[name];
  if (!path) throw new SettingsError(`${name} must be set too: TLS needs both a certificate and its key.`);
  return readFile(path).catch((error: unknown) => {
    throw new SettingsError(`${name} cannot be read: ${messageOf(error)}`);
  });
}

export async function tlsOptions(settings: NodeSettings): Promise<SecureContextOptions | undefined> {
  if (!settings.TLS_CERT_FILE && !settings.TLS_KEY_FILE) return undefined;
  const options: SecureContextOptions = {
    cert: await readSetting('TLS_CERT_FILE', settings),
    key: await readSetting('TLS_KEY_FILE', settings),
    minVersion: 'TLSv1.2',
  };
  try {
    createSecureContext(options);
  } catch (error) {
    throw new SettingsError(`TLS_CERT_FILE and TLS_KEY_FILE must be a matching pair in PEM: ${messageOf(error)}`);
  }
  return options;
}
