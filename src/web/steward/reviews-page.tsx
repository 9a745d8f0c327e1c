import type { Patient, Task } from 'fhir/r4';
import { patientName } from '../../reading/patient.ts';
import { codeText, joined } from '../../reading/words.ts';
import { firstPage, read } from '../api/requests.ts';
import { useHistoryState } from '../routing.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { localTimeText } from '../ui/local-time.ts';
import { Pages } from '../ui/pages.tsx';
import { ChooseRecords } from './records.tsx';
import { OPEN, reviewTitle } from './reviews.ts';
import { Sender } from './sender.tsx';

const STATUSES = { Open: OPEN.join(), Closed: 'completed,rejected,cancelled' };
const PAGE_SIZE = '20';

function ReviewCard({ review }: { review: Task }) {
  const { id, status, authoredOn, description } = review;
  const patient = useLoad(() => read<Patient>(review.for?.reference ?? ''), [id]);
  return (
    <section class="card">
      <h2>
        <a href={`#reviews/${id}`}>{reviewTitle(review)}</a>
      </h2>
      <Loaded result={patient}>{(found) => <strong>{patientName(found)}</strong>}</Loaded>
      <p>{description}</p>
      <Sender review={review} />
      <p class="soft">{joined([`Opened ${localTimeText(authoredOn)}`, status !== 'requested' && codeText(status)])}</p>
    </section>
  );
}

function Reviews({ status }: { status: string }) {
  const result = useLoad(() => firstPage<Task>('Task', { status, _count: PAGE_SIZE }), [status]);
  const cards = (reviews: Task[]) =>
    reviews.length === 0 ? (
      <p>There are none.</p>
    ) : (
      reviews.map((review) => <ReviewCard key={review.id} review={review} />)
    );
  return <Loaded result={result}>{(first) => <Pages first={first}>{cards}</Pages>}</Loaded>;
}

export function ReviewsPage() {
  const [status, setStatus] = useHistoryState('status', STATUSES.Open);
  return (
    <>
      <h1>Reviews</h1>
      <p class="soft">The gateway opens a review when it cannot be sure who a document is about.</p>
      <div class="tabs">
        {Object.entries(STATUSES).map(([label, value]) => (
          <button key={label} type="button" aria-pressed={status === value} onClick={() => setStatus(value)}>
            {label}
          </button>
        ))}
      </div>
      <Reviews key={status} status={status} />
      <ChooseRecords />
    </>
  );
}
