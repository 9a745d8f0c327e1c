import { supportedProfiles } from '../profiles/au-ps/obligations.ts';
import { Node } from '../validation/engine/node.ts';
import { ResourceContext } from '../validation/engine/resource-context.ts';
import { isSummary } from '../validation/summary.ts';
import { isCovered, profileCoverage } from './elements.ts';
import { sectionCoverage } from './sections.ts';
import type { MustSupportReport } from './types.ts';

export type * from './types.ts';

/** The Bundle, its entries and what they contain. A Bundle among the entries is another document, so it is left out. */
function resourcesOf(summary: unknown): ResourceContext[] {
  const bundle = new ResourceContext(Node.root(summary));
  const entries = bundle.entries.filter(({ node }) => node.type !== 'Bundle');
  return [bundle, ...entries.flatMap((entry) => [entry, ...entry.contained.values()])];
}

/**
 * Which of AU PS's Must Support elements and sections a producer's summaries show. It takes parsed Bundles, valid or
 * not, and gives plain data that holds counts and no patient's details.
 */
export function mustSupportReport(bundles: readonly unknown[]): MustSupportReport {
  const summaries = bundles.filter(isSummary).map(resourcesOf);
  const profiles = supportedProfiles.map((profile) => profileCoverage(profile, summaries));
  const shall = profiles
    .flatMap(({ elements }) => elements)
    .filter(({ producer }) => producer.some((code) => code.startsWith('SHALL:')));
  const compositions = summaries.map(
    (resources) => resources.find(({ node }) => node.type === 'Composition')?.resource,
  );
  return {
    guide: 'AU PS 1.0.0',
    summaries: summaries.length,
    shall: { elements: shall.length, covered: shall.filter(isCovered).length },
    profiles,
    sections: sectionCoverage(compositions),
  };
}
