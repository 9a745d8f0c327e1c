// A label that any source gives is kept, on the entry or on the whole summary.
import type { Coding, Composition, FhirResource } from 'fhir/r4';
import { CONFIDENTIALITY } from './systems.ts';

/** From the least strict to the strictest. */
const CONFIDENTIALITIES = ['U', 'L', 'M', 'N', 'R', 'V'] as const;

function distinct(labels: Coding[]): Coding[] {
  return [...new Map(labels.map((label) => [`${label.system}|${label.code}`, label])).values()];
}

/** Gives a resource the labels of a copy that it stands for. */
export function takeLabels(resource: FhirResource, { meta }: FhirResource): void {
  if (!meta?.security) return;
  resource.meta = { ...resource.meta, security: distinct([...(resource.meta?.security ?? []), ...meta.security]) };
}

/** The strictest confidentiality, and then every other label that any source has. A source with none counts as normal. */
export function labelsOf(
  sources: { labels: Coding[] }[],
): [confidentiality: Composition['confidentiality'], security: Coding[]] {
  const isConfidentiality = ({ system }: Coding): boolean => system === CONFIDENTIALITY;
  const ranks = sources.flatMap(({ labels }) => {
    const own = labels
      .filter(isConfidentiality)
      .map(({ code }) => (CONFIDENTIALITIES as readonly string[]).indexOf(code ?? ''));
    return own.length > 0 ? own : CONFIDENTIALITIES.indexOf('N');
  });
  const code = CONFIDENTIALITIES[Math.max(...new Set(ranks))] ?? 'N';
  const others = sources
    .flatMap(({ labels }) => labels)
    .filter((label) => label.system && label.code && !isConfidentiality(label));
  return [code, [{ system: CONFIDENTIALITY, code }, ...distinct(others)]];
}
