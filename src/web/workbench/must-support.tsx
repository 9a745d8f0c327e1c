import { mustSupportReport } from '../../validator/must-support/index.ts';
import { reportPage } from '../../validator/must-support/page.ts';
import { CAVEAT, headline, tablesOf } from '../../validator/must-support/tables.ts';
import { Badges, badge } from '../ui/badges.tsx';
import { saveFile } from '../ui/save-file.ts';
import { Table } from '../ui/table.tsx';

/** Which of AU PS's Must Support elements the open files show between them. */
export function MustSupport({ resources }: { resources: unknown[] }) {
  const report = mustSupportReport(resources);
  if (report.summaries === 0) return <p>Open some patient summaries, to see which Must Support elements they show.</p>;
  return (
    <section class="card">
      <div class="row">
        <h2>Must Support, across all open files</h2>
        <button type="button" class="end" onClick={() => saveFile('must-support.html', reportPage(report))}>
          Save the report
        </button>
      </div>
      <p>{headline(report)}</p>
      <p class="soft">{CAVEAT}</p>
      {tablesOf(report).map(({ title, summary, headings, rows, notes }) => (
        <details key={title}>
          <summary>
            <strong>{title}</strong> <span class="soft">{summary}</span>
          </summary>
          <Table
            headings={headings}
            rows={rows.map(({ status, cells }) =>
              status === 'not-seen'
                ? [...cells.slice(0, -1), <Badges key="status" badges={badge('caution', cells.at(-1))} />]
                : cells,
            )}
          />
          {notes.map((note) => (
            <p key={note}>{note}</p>
          ))}
        </details>
      ))}
    </section>
  );
}
