import DOMPurify from 'dompurify';
import type { Narrative } from 'fhir/r4';
import { h } from './dom.ts';

const ALLOWED_TAGS =
  'div p span br hr b i em strong u s del ins sub sup small big code pre tt blockquote q ul ol li dl dt dd table caption thead tbody tfoot tr th td h1 h2 h3 h4 h5 h6 img'.split(
    ' ',
  );

/** The attested narrative, as formatting only: no links, styles, forms or scripts, and no image from elsewhere. */
export function narrative({ div }: Narrative): HTMLElement {
  const safe = DOMPurify.sanitize(div ?? '', {
    ALLOWED_TAGS,
    ALLOWED_ATTR: ['colspan', 'rowspan', 'alt', 'src'],
    ADD_URI_SAFE_ATTR: ['colspan', 'rowspan'],
    ALLOWED_URI_REGEXP: /^data:image\//,
    ALLOW_DATA_ATTR: false,
    ALLOW_ARIA_ATTR: false,
    RETURN_DOM_FRAGMENT: true,
  });
  return h('div', { className: 'scrolls', tabIndex: 0 }, safe ?? undefined);
}
