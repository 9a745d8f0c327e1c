// A gateway that many histories share, and that can be moved to new stores through a backup.
import { vi } from 'vitest';
import { createDevIssuer } from '../../../../src/auth/dev-issuer.ts';
import { Backup } from '../../../../src/maintenance/backup.ts';
import { exportStore } from '../../../../src/maintenance/export.ts';
import { importBackup } from '../../../../src/maintenance/import.ts';
import { callerWith } from '../../../support/callers.ts';
import { startGateway } from '../../../support/gateway.ts';
import { newFolder } from '../../../support/operator.ts';
import { feed, patientWith } from '../../../support/patient-feeds.ts';
import { succeeded } from '../../../support/replies.ts';
import { CLINICS, claimsOf, numberAt } from './people.ts';

const BASE_URL = 'https://gateway.example.org/fhir';

/** Has a row for each event or handshake that is waiting or on its way. */
const UNSENT = `select channel_id as id from outbox_items
  union all select id from channels where greeted = 0 or lease <> ''
  union all select id from channels join subscription_events on subscription_id = id and number > delivered`;

export class Host {
  tokens = new Map();

  static async start(recipient) {
    const issuer = await createDevIssuer();
    const settings = {
      ...issuer.settings,
      BASE_URL,
      ACCESS_POLICY: 'network',
      RATE_LIMIT_PER_MINUTE: '0',
      NOTIFY_ENDPOINTS: `${recipient.origin}/hooks`,
      NOTIFY_TIMEOUT_MS: '5000',
    };
    const host = Object.assign(new Host(), { issuer, settings, gateway: await startGateway(settings) });
    // PIXm tells anybody whether some patient has a number in a system. A bystander makes that true from the start.
    const bystander = patientWith(CLINICS.map((clinic) => numberAt(clinic, 'bystander')));
    succeeded(await feed(await host.callerWith(claimsOf('steward')), bystander));
    return host;
  }

  async callerWith(claims) {
    const key = JSON.stringify(claims);
    if (!this.tokens.has(key)) this.tokens.set(key, await this.issuer.mint(claims, BASE_URL));
    return callerWith(this.gateway, this.tokens.get(key));
  }

  /** Waits until every event has been sent. Each is checked as it is sent, so a later step must not overtake it. */
  async settle() {
    const { sql, miniflare } = this.gateway;
    async function check() {
      const { length } = await sql(UNSENT);
      if (length === 0) return;
      await (await miniflare?.getWorker())?.scheduled({ cron: '* * * * *' });
      throw new Error(`${length} notifications were not sent.`);
    }
    await vi.waitFor(check, { timeout: 60_000, interval: 20 });
  }

  /** Exports, imports into empty stores, and carries on there with the same issuer and BASE_URL. */
  async move() {
    const [old, folder] = [this.gateway, newFolder()];
    // No step is under way, so the database itself serves as the snapshot, on D1 too.
    const snapshot = async () => ({ ...old.database, close: async () => {} });
    await exportStore({ ...old, snapshot }, folder);
    this.gateway = await startGateway(this.settings);
    await old.stop();
    await importBackup(this.gateway, new Backup(folder));
  }
}
