export type Child = Node | string | false | undefined | Child[];

function nodes(children: Child[]): (Node | string)[] {
  return children.flatMap((child) => (Array.isArray(child) ? nodes(child) : child || []));
}

/** Strings always become text nodes, so nothing from a document or a server is ever read as markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> | string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(
    document.createElement(tag),
    typeof properties === 'string' ? { className: properties } : properties,
  );
  element.append(...nodes(children));
  return element;
}

export function fill(place: Element, ...children: Child[]): void {
  place.replaceChildren(...nodes(children));
}

/** A place for results, which screen readers announce. */
export function output(): HTMLElement {
  return h('div', { ariaLive: 'polite' });
}

/** Shows what `work` gives, or why it failed. Of two that overlap, only the later is shown. */
export async function show(place: HTMLElement, work: () => Promise<Child>): Promise<void> {
  const waiting = h('p', 'soft', 'Working…');
  fill(place, waiting);
  const result = await work().catch((error: Error) =>
    h(
      'div',
      { className: 'card error', role: 'alert' },
      error.message.split('\n').map((line) => h('p', '', line)),
    ),
  );
  if (waiting.parentNode === place) fill(place, result);
}

export function button(text: string, onclick: () => unknown): HTMLElement {
  return h('button', { type: 'button', onclick }, text);
}

export function form(action: string, fields: Record<string, HTMLElement>, submit: () => unknown): HTMLElement {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    submit();
  };
  const labels = Object.entries(fields).map(([label, field]) => h('label', '', label, field));
  return h('form', { onsubmit, className: 'no-print' }, labels, h('button', { type: 'submit' }, action));
}

export function table(headings: string[], rows: Child[][]): HTMLElement {
  const head = h(
    'thead',
    '',
    h(
      'tr',
      '',
      headings.map((heading) => h('th', '', heading)),
    ),
  );
  const body = h(
    'tbody',
    '',
    rows.map((cells) =>
      h(
        'tr',
        '',
        cells.map((cell) => h('td', '', cell)),
      ),
    ),
  );
  return h('div', { className: 'scrolls', tabIndex: 0 }, h('table', '', head, body));
}
