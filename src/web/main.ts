import { apiPage } from './api-reference.ts';
import { type Child, show } from './dom.ts';
import { findPage, readPage } from './find.ts';
import { openLinkPage } from './open-link.ts';
import { publishPage } from './publish.ts';
import { mountSignIn } from './sign-in.ts';

const main = document.querySelector('main') as HTMLElement;

async function page(hash: string): Promise<Child> {
  if (hash.startsWith('#shlink:/')) return openLinkPage(hash.slice(1));
  if (hash.startsWith('#read/')) return readPage(hash.slice('#read/'.length));
  if (hash === '#publish') return publishPage();
  if (hash === '#find') return findPage();
  if (hash === '#open') return openLinkPage();
  if (hash === '#api') return apiPage();
  // The validator is most of the console's size, so it is loaded only here.
  return (await import('./check.ts')).checkPage();
}

function draw(): Promise<void> {
  const hash = location.hash || '#check';
  for (const link of document.querySelectorAll<HTMLAnchorElement>('nav a'))
    link.ariaCurrent = link.hash === hash ? 'page' : null;
  return show(main, () => page(hash));
}

addEventListener('hashchange', () => draw().then(() => main.focus({ preventScroll: true })));
await mountSignIn(document.querySelector('#session') as HTMLElement, draw);
