import { withCopies } from '../../bench/support/summaries.ts';
import { serialise } from '../../src/fhir/parse.ts';
import { readXml } from '../../src/fhir/xml/reader.ts';
import { summarySubmission } from './synthetic.ts';

const nodesIn = ({ attributes, children }) =>
  children.reduce((total, child) => total + nodesIn(child), 1 + Object.keys(attributes).length);

/** What the released Worker counts in each format, and the most that it allows. */
const RELEASED_LIMITS = {
  json: [[(text) => text.replace(/"(?:[^"\\]|\\.)*"/g, '').match(/[,{[]/g).length, 200_000]],
  xml: [
    [(text) => nodesIn(readXml(text)), 100_000],
    [(text) => text.match(/[\t\n\r&?\]-]/g).length, 600_000],
  ],
};

export const LAYOUTS = {
  'compact JSON': ['json', (bundle) => JSON.stringify(bundle)],
  'indented JSON': ['json', (bundle) => JSON.stringify(bundle, null, 2)],
  'compact XML': ['xml', (bundle) => serialise(bundle, 'xml')],
  'indented XML': ['xml', (bundle) => serialise(bundle, 'xml').replaceAll('><', `>\r\n${' '.repeat(24)}<`)],
};

/** The sample summary, with as many copies of its entries as the released Worker allows in this many bytes, or a share of that. */
export function largestSummary(layout, ihi, maxBytes, share = 1) {
  const [format, write] = LAYOUTS[layout];
  const { bytes, uniqueId } = summarySubmission(ihi);
  const textWith = (copies) => {
    const bundle = withCopies(JSON.parse(bytes), copies);
    // One character outside Latin-1 makes the whole text take two bytes for each of its characters.
    bundle.entry[0].resource.title += ' – in full';
    return write(bundle);
  };
  const [none, one] = [textWith(0), textWith(1)];
  const room = [[Buffer.byteLength, maxBytes], ...RELEASED_LIMITS[format]].map(
    ([count, limit]) => (limit - count(none)) / (count(one) - count(none)),
  );
  return { format, uniqueId, bytes: Buffer.from(textWith(Math.floor(share * Math.min(...room)))) };
}
