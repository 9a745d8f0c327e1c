import type { Environment, NodeSettings } from '../../hosts/node/settings.ts';
import { openStores } from '../../hosts/node/stores.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Stores } from '../../storage/store/stores.ts';
import { probeTerminologyServer } from '../../validator/terminology/probe.ts';
import { terminologyServerOf } from '../../validator/terminology/settings.ts';
import type { Place } from '../operator/wrangler-stores.ts';
import { checkAuditRepository } from './audit-repository.ts';
import { checkClock, databaseReading } from './clock.ts';
import { type Finding, fault, ok, reasonOf, warning } from './finding.ts';
import { checkIssuers } from './issuers.ts';
import { checkSettings } from './settings.ts';
import { checkDatabase, checkDocuments, FOLDER_FIX, WRANGLER_FIX } from './stores.ts';

/** Takes the findings about one part of the deployment, as soon as they are known. */
export type Report = (part: string, findings: Finding[]) => void;

const SKIPPED = [warning('Not checked.', 'Correct the settings first.')];

async function openedStores(settings: NodeSettings, report: Report, place?: Place): Promise<Stores | undefined> {
  try {
    return place
      ? await (await import('../operator/wrangler-stores.ts')).openWranglerStores(place, settings)
      : await openStores(settings);
  } catch (error) {
    const reason = reasonOf(error);
    const fix = /S3_|AWS_/.test(reason) ? 'Correct the setting.' : place ? WRANGLER_FIX : FOLDER_FIX;
    report('Stores', [fault(reason, fix)]);
    return undefined;
  }
}

async function checkTerminology(settings: Settings): Promise<Finding> {
  const server = terminologyServerOf(settings);
  if (!server) return ok('TERMINOLOGY_URL is not set, so codes that need a server are reported as not checked.');
  const failure = await probeTerminologyServer(server);
  if (!failure) return ok(`${server.url} checked a code.`);
  const fix = /token|credentials/.test(failure)
    ? 'Check TERMINOLOGY_TOKEN_URL, TERMINOLOGY_CLIENT_ID and TERMINOLOGY_CLIENT_SECRET.'
    : "Set TERMINOLOGY_URL to a server's FHIR R4 base that this machine can reach within TERMINOLOGY_TIMEOUT_MS.";
  return fault(failure, fix);
}

async function examineOtherServers(gateway: Settings, report: Report, stores?: Stores): Promise<void> {
  const databaseClock = stores && (await databaseReading(stores.database));
  const issuers = await checkIssuers(gateway);
  for (const { finding } of issuers) report('Issuer', [finding]);
  report('Terminology', [await checkTerminology(gateway)]);
  report('Audit feed', await checkAuditRepository(gateway, stores?.database));
  const readings = [databaseClock, ...issuers.map(({ clock }) => clock)].filter((one) => one !== undefined);
  report('Clock', checkClock(readings, gateway.AUTH_CLOCK_TOLERANCE_SECONDS));
}

/** Checks each part of a deployment in turn. `place` is set for a Worker, whose stores wrangler reaches. */
export async function examine(env: Environment, report: Report, place?: Place): Promise<void> {
  const { findings, gateway, host } = await checkSettings(env, place !== undefined);
  report('Settings', findings);

  if (!host) report('Stores', SKIPPED);
  const stores = host && (await openedStores(host, report, place));
  try {
    if (stores) {
      report('Database', await checkDatabase(stores.database, place !== undefined));
      report('Documents', await checkDocuments(stores.documents, host, place !== undefined));
    }
    if (gateway) await examineOtherServers(gateway, report, stores);
    else for (const part of ['Issuer', 'Terminology', 'Clock']) report(part, SKIPPED);
  } finally {
    await stores?.database.close();
  }
}
