import { html, raw } from 'hono/html';
import { CAVEAT, headline, type Table, tablesOf } from './tables.ts';
import type { MustSupportReport } from './types.ts';

const STYLE = `
:root { color-scheme: light dark; --rule: #d0d7de; --good: #116329; --gap: #9a3412; --quiet: #57606a; }
@media (prefers-color-scheme: dark) { :root { --rule: #3d444d; --good: #7ee787; --gap: #ffa657; --quiet: #9198a1; } }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.2rem; margin: 2.5rem 0 0; }
h2 + p { margin-top: 0; }
table { border-collapse: collapse; width: 100%; font-size: 0.9rem; }
th, td { text-align: left; vertical-align: top; padding: 0.3rem 1rem 0.3rem 0; border-bottom: 1px solid var(--rule); }
td:first-child { overflow-wrap: anywhere; }
td:nth-child(3) { white-space: nowrap; }
progress { width: 100%; height: 1rem; accent-color: var(--good); }
nav ul { columns: 24rem; padding: 0; list-style: none; }
.seen td:last-child, .alternative td:last-child { color: var(--good); }
.not-seen td:last-child { color: var(--gap); font-weight: 600; }
.not-judged, .quiet { color: var(--quiet); }
#gaps:checked ~ section tr:is(.seen, .alternative) { display: none; }
`;

type Markup = ReturnType<typeof html>;

function section({ title, summary, headings, rows, notes }: Table, index: number): Markup {
  const body = rows.map(
    ({ status, cells }) => html`<tr class="${status}">${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`,
  );
  const head = headings.map((heading) => html`<th scope="col">${heading}</th>`);
  return html`<section id="part-${index}">
<h2>${title}</h2>
<p class="quiet">${summary}</p>
${rows.length > 0 && html`<table><thead><tr>${head}</tr></thead><tbody>\n${body}</tbody></table>`}
${notes.map((note) => html`<p>${note}</p>`)}
</section>\n`;
}

/** The report as one HTML page that loads nothing and has no script. `more` are further tables to end with. */
export function reportPage(report: MustSupportReport, more: Table[] = []): string {
  const tables = [...tablesOf(report), ...more];
  const contents = tables.map(
    ({ title, summary }, index) =>
      html`<li><a href="#part-${index}">${title}</a> <span class="quiet">${summary.split(';')[0]}</span></li>`,
  );
  return String(html`<!doctype html>
<html lang="en-AU">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Must Support coverage</title>
<style>${raw(STYLE)}</style>
</head>
<body>
<main>
<h1>Must Support coverage</h1>
<p>${headline(report)}</p>
<progress aria-label="Elements covered" value="${report.shall.covered}" max="${report.shall.elements}"></progress>
<p class="quiet">${CAVEAT}</p>
<nav><ul>${contents}</ul></nav>
<input type="checkbox" id="gaps"> <label for="gaps">Show only the gaps</label>
${tables.map(section)}</main>
</body>
</html>
`);
}
