import type { Bundle } from 'fhir/r4';
import type { ComponentChildren } from 'preact';
import { useMemo, useRef } from 'preact/hooks';
import { compositionOf, subjectOf } from '../../reading/sections.ts';
import { summaryHtml, type ViewOptions } from '../../reading/view/summary.ts';
import { Markup } from './markup.tsx';
import { useRunningHead } from './patient-banner.tsx';

interface DocumentViewProps extends ViewOptions {
  bundle: Bundle;
  /** What goes between the banner and the sections. */
  children?: ComponentChildren;
}

function printInFull(article: HTMLElement | null): void {
  const closed = [...(article?.querySelectorAll<HTMLDetailsElement>('details:not([open])') ?? [])];
  for (const fold of closed) fold.open = true;
  const restore = (): void => {
    for (const fold of closed) fold.open = false;
  };
  addEventListener('afterprint', restore, { once: true });
  print();
}

/** A FHIR document, or a combined summary, as a clinician reads it. */
export function DocumentView({ bundle, children, ...options }: DocumentViewProps) {
  const article = useRef<HTMLElement>(null);
  const { banner, body } = useMemo(() => summaryHtml(bundle, options), [bundle, JSON.stringify(options)]);
  useRunningHead(options.patient ?? subjectOf(compositionOf(bundle))?.resource);
  return (
    <article ref={article} class="summary">
      <Markup of={banner} />
      {children}
      <Markup of={body} />
      <p class="row printing">
        <button type="button" onClick={() => print()}>
          Print
        </button>
        <button type="button" onClick={() => printInFull(article.current)}>
          Print in full
        </button>
      </p>
    </article>
  );
}
