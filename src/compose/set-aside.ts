// The last resort for a detail that is not valid, in a resource that a summary cannot do without.
import type { Annotation, Dosage, FhirResource } from 'fhir/r4';
import { typeInfoOf } from '../fhir/element-model.ts';
import { isObject, type Members } from './elements.ts';

const WITH_NOTES = ['AllergyIntolerance', 'Condition', 'MedicationStatement', 'MedicationRequest'];
/** These say what an entry is, whose it is, or whether it is so. Without one, the entry would mean something else. */
const DEFINING =
  /^(code|medication.*|subject|patient|status|.*Status|intent|doNotPerform|implicitRules|meta|contained|note)$/;
const CONTACT_DETAILS = ['telecom', 'address', 'contact', 'photo'];

/** Every value in an element, as it was written. */
function wordsOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(wordsOf).join('; ');
  if (!isObject(value)) return String(value);
  return Object.entries(value)
    .map(([name, each]) => (typeof each === 'object' ? `${name} (${wordsOf(each)})` : `${name} ${each}`))
    .join(', ');
}

/**
 * Takes the element at an error's path out of a resource, and says what became of it. It gives nothing if the element
 * must stay. A list closes up, so the paths of other errors no longer hold.
 */
export function setAside(resource: FhirResource, path: string): string | undefined {
  const type = resource.resourceType;
  const steps = path.match(/[^.[\]]+/g)?.slice(1) ?? [];
  const [top = ''] = steps;
  const canGo = type === 'Patient' ? CONTACT_DETAILS.includes(top) : WITH_NOTES.includes(type) && !DEFINING.test(top);
  if (!canGo || !typeInfoOf(type)?.has(top) || steps.includes('modifierExtension')) return undefined;
  // Part of a dosage could be read as the whole of it, so it all goes together.
  const isDosage = top.startsWith('dosage');
  const route = isDosage ? steps.slice(0, 2) : steps;
  const key = route.at(-1) as string;
  const holder = route.slice(0, -1).reduce((at, step) => at?.[step] as Members, resource as object as Members);
  const value = holder?.[key];
  const words = value === undefined ? '' : wordsOf(value);
  if (!words || JSON.stringify(value).includes('"modifierExtension":')) return undefined;
  if (isDosage) {
    const { text, ...parts } = value as Dosage;
    if (Object.keys(parts).length === 0) return undefined;
    holder[key] = { text: `${text ? `${text}. ` : ''}As recorded: ${wordsOf(parts)}` };
    return 'The dosage is not valid, so it is now text.';
  }
  if (Array.isArray(holder)) holder.splice(Number(key), 1);
  else delete holder[key];
  if (type === 'Patient') return 'This contact detail is not valid, and is dropped.';
  const noted = resource as { note?: Annotation[] };
  const name = route.filter((step) => !/^\d+$/.test(step)).join(' ');
  noted.note = [...(noted.note ?? []), { text: `Recorded as ${name}: ${words}` }];
  return 'This is not valid, so it is now a note.';
}
