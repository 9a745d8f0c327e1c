/** Levels of JSON objects and arrays, or of XML elements. Everything that walks a resource may recurse this deep. */
export const MAX_NESTING = 128;

/** How much the parsers and the validator take on. The names are those of settings, so a gateway passes its settings. */
export interface SizeLimits {
  /** Values in one JSON text. Tiny values cost far more as objects than as bytes. */
  readonly MAX_JSON_VALUES: number;
  /** Different property names in one JSON text, each of which V8 keeps a description of. */
  readonly MAX_JSON_NAMES: number;
  /** Elements and attributes in one XML text, where each is held twice: in the tree and in the resource. */
  readonly MAX_XML_NODES: number;
  /** Tabs, line ends, entities and the like in one XML text. The parser may keep a piece of string for each. */
  readonly MAX_XML_BREAKS: number;
  /** Resources in one text, and entries in one Bundle. The validator keeps a result for each. */
  readonly MAX_RESOURCES: number;
}

export const NO_SIZE_LIMITS: SizeLimits = {
  MAX_JSON_VALUES: Infinity,
  MAX_JSON_NAMES: Infinity,
  MAX_XML_NODES: Infinity,
  MAX_XML_BREAKS: Infinity,
  MAX_RESOURCES: Infinity,
};

/** For the library, the commands, and text that is known to be short. A gateway reads a client's text with its own. */
export const DEFAULT_SIZE_LIMITS: SizeLimits = {
  ...NO_SIZE_LIMITS,
  MAX_JSON_VALUES: 1_000_000,
  MAX_XML_NODES: 500_000,
  MAX_XML_BREAKS: 3_000_000,
};
