// The backup of release 0.2.0, on each host and each database that the HTTP suite runs on.
import { beforeAll } from 'vitest';
import { Backup } from '../../../src/maintenance/backup.ts';
import { importBackup } from '../../../src/maintenance/import.ts';
import { BACKUP, legend } from '../../released/answers-0.2.0.ts';
import { releasedDataContract } from '../../released/contract-0.2.0.ts';
import { useApi } from '../../support/api.ts';

const api = useApi(legend.settings);
beforeAll(() => importBackup(api.gateway, new Backup(BACKUP)));

releasedDataContract(() => api.gateway);
