import type { Task } from 'fhir/r4';
import { useLoad } from '../ui/async.tsx';
import { clinicText } from './clinic-names.ts';

/** Who sent what a review is about. Their id stands until the directory has answered. */
export function Sender({ review: { requester } }: { review: Task }) {
  const id = requester?.display;
  const { outcome } = useLoad(async () => id && clinicText(id), [id]);
  if (!id) return null;
  return <p class="soft">Sent by {outcome && 'value' in outcome ? outcome.value : id}</p>;
}
