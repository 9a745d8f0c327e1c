import type { ConsoleConfig } from '../api/routes/metadata/console.ts';
import type { LaunchingClinic } from '../api/routes/metadata/console-pages.ts';

export const config: ConsoleConfig = await (await fetch('console/config.json')).json();

export const root = document.getElementById('console') as HTMLElement;

/** The clinic whose software opened this page. Such a page may be in a frame, and shows one patient only. */
export const launchedBy: LaunchingClinic | undefined = root.dataset.clinic && JSON.parse(root.dataset.clinic);
