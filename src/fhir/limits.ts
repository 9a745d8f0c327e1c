/** Levels of JSON objects and arrays, or of XML elements. Everything that walks a resource may recurse this deep. */
export const MAX_NESTING = 128;

/** Values in one JSON text. Tiny values cost far more as objects than as bytes. */
export let MAX_VALUES = 1_000_000;

/** Elements and attributes in one XML text, where each is held twice: in the tree and in the resource. */
export let MAX_XML_NODES = 500_000;

/** Tabs, line ends, entities and the like in one XML text. The parser may keep a piece of string for each. */
export let MAX_XML_BREAKS = 3_000_000;

/** Different property names in one JSON text, each of which V8 keeps a description of. */
export let MAX_NAMES = Number.POSITIVE_INFINITY;

/** Resources in one text, and entries in one Bundle. The validator keeps a result for each. */
export let MAX_RESOURCES = Number.POSITIVE_INFINITY;

/** The bytes of a document that was just published and of the reply that sends it back, which are in memory together. */
export let MAX_ROUND_TRIP_BYTES = Number.POSITIVE_INFINITY;

/** The values of one transaction's large documents together. Each leaves garbage that outlasts the check of the next. */
export let MAX_TRANSACTION_VALUES = Number.POSITIVE_INFINITY;

type SizeLimit = 'values' | 'names' | 'resources' | 'xmlNodes' | 'xmlBreaks' | 'roundTripBytes' | 'transactionValues';

/** A host with little memory calls this at start-up. */
export function setSizeLimits(limits: Record<SizeLimit, number>): void {
  ({
    values: MAX_VALUES,
    names: MAX_NAMES,
    resources: MAX_RESOURCES,
    xmlNodes: MAX_XML_NODES,
    xmlBreaks: MAX_XML_BREAKS,
    transactionValues: MAX_TRANSACTION_VALUES,
    roundTripBytes: MAX_ROUND_TRIP_BYTES,
  } = limits);
}
