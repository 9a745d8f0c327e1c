import type { Patient, Task } from 'fhir/r4';
import { codeText } from '../../reading/words.ts';
import { read } from '../api/requests.ts';
import { Loaded, useLoad } from '../ui/async.tsx';
import { Badges, badge } from '../ui/badges.tsx';
import { ActionButton } from '../ui/form.tsx';
import { Merging, recordOf } from './records.tsx';
import { adoptDetails, closeReview, idIn, OPEN, reviewTitle } from './reviews.ts';
import { Sender } from './sender.tsx';
import { type Side, SideBySide } from './side-by-side.tsx';
import { WhoStated } from './who-stated.tsx';

async function load(id: string): Promise<{ review: Task; records: Side[] }> {
  const review = await read<Task>(`Task/${id}`);
  const ids = [review.for, review.focus].flatMap((reference) => idIn(reference, 'Patient') ?? []);
  return { review, records: await Promise.all(ids.map(recordOf)) };
}

function statedIn({ contained = [] }: Task): Side[] {
  const patient = contained.find((resource): resource is Patient => resource.resourceType === 'Patient');
  return patient ? [{ title: 'The document stated', patient }] : [];
}

function Review({ review, records, onChange }: { review: Task; records: Side[]; onChange(): void }) {
  const [one, other] = records;
  const [stated] = statedIn(review);
  const isOpen = OPEN.includes(review.status);
  const documents =
    review.input?.flatMap(({ valueReference }) => idIn(valueReference, 'DocumentReference') ?? []) ?? [];
  return (
    <>
      <div class="row">
        <h1>{reviewTitle(review)}</h1>
        <Badges badges={badge('plain', isOpen ? 'Open' : `Closed: ${codeText(review.status)}`)} />
      </div>
      <p class="lead">{review.description}</p>
      <Sender review={review} />
      <section class="card">
        <SideBySide sides={[...records, ...statedIn(review)]} />
        <p class="row">
          {documents.map((id, place) => (
            <a key={id} href={`#read/${id}`}>
              Read the document in question{documents.length > 1 && ` (${place + 1})`}
            </a>
          ))}
        </p>
      </section>
      {one && other && <Merging one={one} other={other} onChange={onChange} />}
      {isOpen && one && stated && (
        <section class="card">
          <h2>Is the document right?</h2>
          <ActionButton
            label="Use the document's details"
            question={`${one.title} will take the name, birth date and sex that the document stated. Be sure that it is the same person.`}
            onPress={() => adoptDetails(one.patient, stated.patient).then(onChange)}
          />
        </section>
      )}
      {records.map((record) => (
        <WhoStated key={record.title} record={record} />
      ))}
      {isOpen && (
        <section class="card">
          <h2>Close the review</h2>
          <p class="soft">
            Closing changes no record. To withdraw a misfiled document, retract it from its patient's documents.
          </p>
          <div class="row">
            <ActionButton label="It is put right" onPress={() => closeReview(review, 'completed').then(onChange)} />
            <ActionButton
              label="Nothing needs to change"
              onPress={() => closeReview(review, 'rejected').then(onChange)}
            />
          </div>
        </section>
      )}
      <a href="#reviews">All reviews</a>
    </>
  );
}

export function ReviewPage({ id }: { id: string }) {
  const result = useLoad(() => load(id), [id]);
  return (
    <Loaded result={result} title="This review cannot be shown">
      {(loaded) => <Review {...loaded} onChange={result.reload} />}
    </Loaded>
  );
}
