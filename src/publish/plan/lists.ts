import type { List, Reference } from 'fhir/r4';
import { merged } from '../../fhir/merged.ts';
import { newRecord } from '../../search/indexing.ts';
import type { Part } from '../submission.ts';
import { type Plan, placementOf } from './context.ts';
import { filed } from './filing.ts';

export function withItems(list: List, items: Reference[]): List {
  const distinct = items.filter(
    (item, place) => items.findIndex(({ reference }) => reference === item.reference) === place,
  );
  return distinct.length > 0 ? merged(list, { entry: distinct.map((item) => ({ item })) }) : list;
}

export function addList({ resource, id }: Part<List>, items: Reference[], plan: Plan): void {
  const { time, patientId, access, settings } = plan;
  const record = newRecord(
    filed(withItems(resource, items), plan),
    { id, time, patientId, producer: access.producer },
    settings,
  );
  plan.created.push(record);
  plan.placed.set(`List/${id}`, placementOf(record, 201));
}
