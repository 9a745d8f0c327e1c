/** The view's style sheet. It is a string so that `render` needs no file. The console's build takes it from here too. */
export const STYLE = `
/* Nothing is green: the console never reassures a reader on its own account. */
:root {
  --page: #f2f4f7;
  --card: #fff;
  --inset: #f6f7f9;
  --ink: #17212b;
  --soft: #515e6b;
  --line: #d5dbe2;
  --control: #7b8794;
  --accent: #14508c;
  --accent-tint: #e7eff8;
  --danger: #a11616;
  --danger-tint: #fdecea;
  --caution: #714700;
  --caution-tint: #fff3d6;
  font:
    16px / 1.45 system-ui,
    sans-serif;
}

@media screen and (prefers-color-scheme: dark) {
  :root {
    color-scheme: dark;
    --page: #10151b;
    --card: #1a222b;
    --inset: #212b36;
    --ink: #e7ecf1;
    --soft: #aab6c2;
    --line: #35424f;
    --accent: #93c3f5;
    --accent-tint: #1d3247;
    --danger: #ffaaa3;
    --danger-tint: #431c1c;
    --caution: #f5cf7d;
    --caution-tint: #3a2e10;
  }
}

* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); overflow-wrap: anywhere; }
main { max-width: 80rem; margin: auto; padding: 1rem 1rem 3rem; outline: none; }
h1 { margin: 0.4rem 0; font-size: 1.6rem; line-height: 1.2; }
h2 { margin: 0.2rem 0 0.4rem; font-size: 1.15rem; }
p { margin: 0.35rem 0; }
a { color: var(--accent); }
img { max-width: 100%; }
pre { margin: 0.2rem 0; padding: 0.3rem 0.5rem; background: var(--inset); font-size: 0.8rem; white-space: pre-wrap; }
summary { padding: 0.25rem 0; cursor: pointer; }
:focus-visible:not(main) { outline: 2px solid var(--accent); outline-offset: 2px; }

.soft { color: var(--soft); }
.small { font-size: 0.85rem; }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 0.4rem 0.6rem; }
.card {
  margin: 0.6rem 0;
  padding: 0.7rem 1rem;
  border: 1px solid var(--line);
  border-radius: 8px;
  background: var(--card);
}

.notice {
  margin: 0.5rem 0;
  padding: 0.4rem 0.75rem;
  border-left: 4px solid var(--accent);
  border-radius: 4px;
  background: var(--accent-tint);
}
.badge {
  display: inline-block;
  padding: 0 0.45rem;
  border: 1px solid var(--control);
  border-radius: 4px;
  color: var(--soft);
  font-size: 0.8rem;
  font-weight: 600;
}
.badge + .badge { margin-left: 0.3rem; }
.danger { border-color: var(--danger); background: var(--danger-tint); color: var(--danger); }
.caution { border-color: var(--caution); background: var(--caution-tint); color: var(--caution); }

table { width: 100%; margin: 0.3rem 0; border-collapse: collapse; }
th,
td {
  padding: 0.3rem 0.5rem;
  border-bottom: 1px solid var(--line);
  text-align: left;
  vertical-align: top;
  overflow-wrap: break-word;
}
th { color: var(--soft); font-size: 0.85rem; }

.banner { border-top: 4px solid var(--accent); }
.banner p { margin: 0.15rem 0; }
.identity { font-size: 1.05rem; }
.identity > span { display: inline-block; }
.warnings { margin: 0.35rem 0; border-left: 4px solid var(--danger); border-radius: 4px; background: var(--danger-tint); }
.warning { padding: 0.2rem 0.6rem; }
.warning + .warning { border-top: 1px solid var(--card); }
.warning-label { margin-right: 0.25rem; color: var(--danger); font-size: 0.8em; font-weight: 700; text-transform: uppercase; }
.warning .narrative { padding: 0; background: none; font-size: 1em; }
.warning .narrative, .warning .narrative :is(div, p):only-child { display: inline; }

.entries { margin: 0; padding: 0; list-style: none; }
.entry { padding: 0.35rem 0 0.35rem 0.6rem; border-top: 1px solid var(--line); border-left: 4px solid transparent; }
.entry:has(> details) { padding-block: 0; }
.entry.flagged { border-left-color: var(--danger); }
.entry summary { position: relative; display: flex; gap: 0 1rem; padding: 0.3rem 1.3rem 0.3rem 0; }
.entry summary::-webkit-details-marker { display: none; }
.entry summary::after {
  content: ""; position: absolute; top: 0.7rem; right: 0.3rem; width: 0.4rem; height: 0.4rem;
  border: solid var(--control); border-width: 0 2px 2px 0; rotate: 45deg;
}
.entry [open] > summary::after { rotate: 225deg; }
.entry-line { flex: 1; min-width: 0; }
.entry-line > strong { margin-right: 0.2rem; }
.past .entry-line > :not(.badge) { color: var(--soft); font-weight: 400; }
.key-fact, .when { margin-left: 0.3rem; font-size: 0.85em; }
.when { white-space: nowrap; }
.entry-details { margin: 0 0 0.4rem; padding: 0.2rem 0.6rem; border-radius: 6px; background: var(--inset); }
.entry-details p { margin: 0; }
.entry-details a, .attributed a { display: inline-block; min-height: 24px; }
.sources { color: var(--soft); font-size: 0.8em; }
.entry .sources { flex: 0 0 30%; padding-top: 0.15rem; }
.sources > .source:not(:last-child)::after { content: ";"; }
.source .badge { font-size: 1em; }
.group > p { margin: 0; padding: 0.2rem 0.85rem; border-top: 1px solid var(--line); }
.group > p + .entries > .entry { border-top: 0; }
.group:not(.disputed) > p + .entries { margin-left: 1rem; }
.disputed { margin: 0.25rem 0; overflow: hidden; border: 2px solid var(--caution); border-radius: 6px; }
.disputed > p { border: 0; }
.attributed { margin: 0.3rem 0; padding: 0.25rem 0.6rem; border-radius: 6px; background: var(--inset); }
.attributed > p { margin: 0; font-size: 0.8rem; }
.attributed .narrative { padding: 0; }
.fold { border-top: 1px solid var(--line); }
.fold > summary { color: var(--soft); font-size: 0.9rem; }
.subsection { margin: 0.5rem 0 0 0.5rem; }
.subsection h3 { margin: 0.2rem 0; font-size: 1rem; }

.indexed { margin: 0.3rem 0; padding-block: 0.2rem; }
.indexed > summary h2 { display: inline; margin-right: 0.4rem; font-size: 1rem; }
.print-note, .everything { display: none; }
/* With no script to open each fold, this one opens them all. */
@supports selector(::details-content) {
  .everything { display: block; color: var(--accent); font-size: 0.9rem; }
  .summary:has(.everything[open]) details::details-content { content-visibility: visible; }
}

.facts, .facts dd { margin: 0; }
.facts dt { color: var(--soft); }
.facts.inline { font-size: 0.85rem; }
.facts.inline > div { display: inline-block; margin-right: 0.9rem; }
.facts.inline dt, .facts.inline dd { display: inline; }
.facts.listed > div { display: grid; grid-template-columns: 10.5rem minmax(0, 1fr); padding: 0.1rem 0; }

.narrative { padding: 0.4rem 0.75rem; border-radius: 6px; background: var(--inset); font-size: 0.92rem; }
.narrative .heading { margin: 0.3rem 0; font-weight: 700; }
.narrative :is(ul, ol) { margin: 0.2rem 0; padding-left: 1.2rem; }
.narrative :is(th, td) { overflow-wrap: anywhere; }
.narrative :is(th, td):not(:empty) { min-width: min(6.5em, 9vw); }
.narrative tr:last-child > td { border-bottom: 0; }
.strikethrough { text-decoration: line-through; }
.underline:not(.strikethrough) { text-decoration: underline; }
.bold { font-weight: 700; }
.italics { font-style: italic; }

@media screen and (max-width: 44rem) {
  main { padding: 0.4rem 0.5rem 2rem; }
  /* A row becomes a block, so that no column is off the screen. */
  .stacks, .stacks :is(thead, tbody, tfoot, tr, th, td, caption) { display: block; }
  .stacks .headings, .stacks td:empty { display: none; }
  .stacks tr { padding: 0.3rem 0; border-bottom: 1px solid var(--line); }
  .stacks tr:last-child { border-bottom: 0; }
  .stacks :is(th, td) { padding: 0; border: 0; overflow-wrap: anywhere; }
  .stacks [data-heading]::before { content: attr(data-heading) ": "; color: var(--soft); }

  h1 { margin: 0; font-size: 1.3rem; }
  .card { margin: 0.4rem 0; padding: 0.45rem 0.6rem; }
  .indexed { padding-block: 0.3rem; }
  .identity, .warnings { font-size: 0.9rem; line-height: 1.3; }
  .warning { padding: 0.15rem 0.4rem; }
  .entry { padding-left: 0.4rem; }
  .entry summary { display: block; font-size: 0.95rem; line-height: 1.3; }
  .entry .sources { display: block; padding: 0; }
  .facts.listed > div { grid-template-columns: minmax(0, 1fr); }
}

/* A loose sheet must still say whose it is. The page sets the property. */
@page {
  margin: 16mm 12mm;

  @top-left { content: var(--patient, ""); font: 9pt system-ui, sans-serif; }

  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 9pt system-ui, sans-serif; }
}

@media print {
  :root { --page: #fff; --inset: #fff; font-size: 9.5pt; line-height: 1.2; }
  main { max-width: none; padding: 0; }
  a { color: inherit; text-decoration: none; }
  h2, h3, .group > p { break-after: avoid; }
  tr, .notice, .warning, .disputed, .entry summary { break-inside: avoid; }
  .card { margin: 0.3rem 0; padding: 0.3rem 0; border-width: 1px 0 0; border-radius: 0; }
  .entry summary { padding: 0.12rem 0; }
  .entry .sources { flex: 0 1 auto; max-width: 36%; text-align: right; }
  .entry summary::after, .everything { display: none; }
  .entry-details a, .attributed a { min-height: 0; }
  .attributed { padding: 0 0.5rem; border-left: 2px solid var(--line); border-radius: 0; }
  summary { list-style: none; }
  .summary:not(:has(.everything[open])) .narratives:not([open]) { display: none; }
  .summary:not(:has(.everything[open])):has(.indexed:not([open])) .print-note { display: block; font-style: italic; }
  .summary:not(:has(.everything[open])) .indexed:not([open]) { display: inline-block; margin: 0 1.2rem 0 0; padding: 0; border: 0; }
}
`;
