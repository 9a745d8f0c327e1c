import type { ConsoleConfig } from '../api/routes/metadata/console.ts';

export const config: ConsoleConfig = await (await fetch('console/config.json')).json();
