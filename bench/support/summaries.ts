import { auPsExamples } from '../../test/comparison/corpus.ts';

export function largestExample() {
  return auPsExamples().reduce((largest, next) => (next.text.length > largest.text.length ? next : largest));
}

/** A valid summary about `times` the size: every entry but the Composition and the Patient is copied, and listed. */
export function enlarged(text, times) {
  const bundle = JSON.parse(text);
  const [{ resource: composition }] = bundle.entry;
  const repeated = bundle.entry.filter(({ resource }) => !['Composition', 'Patient'].includes(resource.resourceType));
  const listed = composition.section.map((section) => section.entry);
  // A summary may list only one smoking status and one record of alcohol use.
  const isSocialHistory = (section) => section.code.coding.some(({ code }) => code === '29762-2');
  // Laid out as the example is, so that white space is the same share of both.
  const write = () => JSON.stringify(bundle, null, /^\{\s/.test(text) ? 2 : 0);
  const size = write().length;

  while (write().length < times * size) {
    const urls = new Map(repeated.map(({ fullUrl }) => [fullUrl, `urn:uuid:${crypto.randomUUID()}`]));
    const copy = (value) => JSON.parse(JSON.stringify(value), (_, part) => urls.get(part) ?? part);
    bundle.entry.push(...copy(repeated));
    composition.section.forEach((section, index) => {
      if (listed[index] && !isSocialHistory(section)) section.entry = [...section.entry, ...copy(listed[index])];
    });
  }
  return write();
}
