import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { SettingsError } from '../../common/parse-settings.ts';

export interface Address {
  host: string;
  port: number;
  /** The prefix of the HOST and PORT settings, such as `METRICS_`, for error messages. */
  settingPrefix?: string;
}

function explain(error: NodeJS.ErrnoException, { host, port, settingPrefix = '' }: Address): string {
  switch (error.code) {
    case 'EADDRINUSE':
      return `Port ${port} on ${host} is in use. Stop what is using it, or set ${settingPrefix}PORT to another.`;
    case 'EACCES':
      return `This user may not listen on port ${port}. Set ${settingPrefix}PORT to one above 1023.`;
    default:
      return `${settingPrefix}HOST must be an address of this machine, and ${host} is not (${error.code}).`;
  }
}

/** Returns the port, which is the system's choice when the address asks for port 0. */
export async function listen(server: Server, address: Address): Promise<number> {
  try {
    await once(server.listen(address.port, address.host), 'listening');
  } catch (error) {
    throw new SettingsError(explain(error as NodeJS.ErrnoException, address));
  }
  return (server.address() as AddressInfo).port;
}
