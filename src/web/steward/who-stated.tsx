import { Loaded, useLoad } from '../ui/async.tsx';
import { Badges, badge } from '../ui/badges.tsx';
import { Table } from '../ui/table.tsx';
import type { Side } from './side-by-side.tsx';
import { type StatedFact, statedFacts } from './statements.ts';

function rowOf({ label, text, isShown, sources }: StatedFact) {
  return [
    label,
    <span key="value" class="stated">
      {text} <Badges badges={badge('caution', !isShown && 'Not shown')} />
    </span>,
    <div key="sources" class="stated">
      {sources.map((source, place) => (
        <div key={place}>{source}</div>
      ))}
    </div>,
  ];
}

/** Each fact of a stored record, with everybody who stated it. It is loaded again whenever the record is. */
export function WhoStated({ record: { title, patient } }: { record: Side }) {
  const result = useLoad(() => statedFacts(patient.id ?? ''), [patient]);
  return (
    <section class="card">
      <h2>Who stated each fact of {title}</h2>
      <Loaded result={result}>
        {(facts) =>
          facts.length === 0 ? (
            <p>Nothing that was stated of this record still stands.</p>
          ) : (
            <Table headings={['Detail', 'Value', 'Stated by']} rows={facts.map(rowOf)} />
          )
        }
      </Loaded>
    </section>
  );
}
