import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { builtClasspath, harnessFolder, QUICK_START } from '../../test/comparison/java.ts';

// The collector with the best throughput. Without a limit, the heap may grow to a quarter of the machine's memory.
const jvmFlags = (heap) => [`-Xmx${heap}`, '-XX:+UseParallelGC'];

function jdbcUrl(databaseUrl) {
  const { host, pathname, username, password } = new URL(databaseUrl);
  return `jdbc:postgresql://${host}${pathname}?user=${username}&password=${password}`;
}

/**
 * Builds HAPI's JPA server, and gives the function that starts it. That is the counterpart of `spawnGateway`, and
 * takes the same settings for the stores. `atDefaults` leaves out the tuning for the benchmark. Given the folders of
 * some `packages`, the server validates each request against them.
 */
export function buildHapiServer({ atDefaults = false } = {}) {
  const program = ['-cp', builtClasspath(join(harnessFolder, 'peer')), 'harness.peer.Serve'];

  return async ({ DATABASE_URL, DATABASE_CONNECTIONS, DATA_DIR }, { makeTables, packages = [] }) => {
    const validates = packages.length > 0;
    const args = atDefaults
      ? [...QUICK_START, ...program, '--defaults']
      : [...jvmFlags(validates ? '2g' : '1g'), ...program];
    if (validates) args.push('--validate', ...packages);
    const stores = { JDBC_URL: jdbcUrl(DATABASE_URL), DATABASE_CONNECTIONS, DATA_DIR };
    const env = { PATH: process.env.PATH, ...stores, SCHEMA_ACTION: makeTables ? 'update' : 'none' };
    const child = spawn('java', args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
    await once(child, 'spawn').catch((error) => {
      throw new Error(`HAPI's server needs JDK 17 or later on the PATH: ${error.message}`);
    });
    const exited = once(child, 'close');
    const baseUrl = await new Promise((resolve, reject) => {
      createInterface(child.stdout).on('line', (line) => line.startsWith('http://') && resolve(line));
      exited.then(([code, signal]) => reject(new Error(`HAPI's server exited with ${code ?? signal}`)), reject);
    });
    return {
      baseUrl,
      pid: child.pid,
      stop() {
        child.kill();
        return exited;
      },
    };
  };
}
