import { html as escaping, raw } from 'hono/html';
import type { Badge, Fact } from '../facts.ts';
import type { Part } from '../narrative.ts';

/** Markup. Only `html` makes it, and any string that is put into that is escaped. */
export interface Html {
  isEscaped: true;
}

export type Content = Html | string | number | false | undefined | Content[];

export const html = escaping as (strings: TemplateStringsArray, ...values: Content[]) => Html;

/** An invalid file can have any shape. The part that cannot be drawn says so, and the rest still shows. */
export function guarded(what: string, draw: () => Content): Content {
  try {
    return draw();
  } catch {
    return malformed(what);
  }
}

export function malformed(what: string): Html {
  return html`<p class="notice danger">${what} cannot be shown, because its data is malformed.</p>`;
}

export function badgesHtml(badges: Badge[]): Content {
  const distinct = [...new Map(badges.map((each) => [each.text, each])).values()];
  return distinct.map(({ text, tone }) => html` <span class="badge ${tone}">${text}</span>`);
}

export function factsHtml(facts: Fact[], layout: 'inline' | 'listed'): Content {
  const items = facts.map(([label, text]) => html`<div><dt>${label}</dt> <dd>${text}</dd></div>`);
  return facts.length > 0 && html`<dl class="facts ${layout}">${items}</dl>`;
}

function partHtml(part: Part): Content {
  if (typeof part === 'string') return part;
  const content = part.parts.map(partHtml);
  if (!part.tag) return content;
  const attributes = Object.entries({ ...part.attributes, class: part.classes.join(' ') })
    .filter(([, value]) => value !== '')
    .map(([name, value]) => html` ${raw(name)}="${value}"`);
  const end = !['br', 'hr', 'img'].includes(part.tag) && raw(`</${part.tag}>`);
  return html`<${raw(part.tag)}${attributes}>${content}${end}`;
}

export function narrativeHtml(narrative: Part): Html {
  return html`<div class="narrative">${partHtml(narrative)}</div>`;
}
