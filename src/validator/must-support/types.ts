/**
 * - `seen`: at least one summary has a value for it.
 * - `alternative`: not seen, but an element that may stand in for it was.
 * - `not-seen`: its parent was seen without it.
 * - `not-judged`: its parent, or its whole resource, was never seen.
 */
export type ElementStatus = 'seen' | 'alternative' | 'not-seen' | 'not-judged';

export interface ElementCoverage {
  /** The element's id in the profile, such as `Patient.identifier:ihi`. */
  id: string;
  isMandatory: boolean;
  /** AU PS's obligation codes for each actor, such as `SHALL:populate-if-known`. */
  producer: string[];
  consumer: string[];
  status: ElementStatus;
  /** How many summaries have a value for it. */
  files: number;
  /** How many summaries have its parent. */
  filesWithParent: number;
  /** How many summaries have a data-absent reason in its place. That does not count as seen. */
  filesWithAbsentReason: number;
  /** The id of the element that stands in for it. */
  alternative?: string;
}

export interface ProfileCoverage {
  url: string;
  title: string;
  type: string;
  /** How many summaries have such a resource, and how many such resources they have in all. */
  files: number;
  resources: number;
  /** How many of `elements` are seen, or have an alternative that is. */
  covered: number;
  elements: ElementCoverage[];
}

export interface SectionCoverage {
  title: string;
  /** Its LOINC code. */
  code: string;
  requirement: 'mandatory' | 'recommended' | 'optional';
  /** How many summaries have the section, and how many have entries in it. */
  files: number;
  filesWithEntries: number;
  /** How many summaries give each `emptyReason`, by its code. */
  emptyReasons: Record<string, number>;
  /** Where the summaries depart from what AU PS recommends for this section. */
  advice: string[];
}

/** What a set of summaries shows of their producer's support for AU PS. Nothing in it is an error. */
export interface MustSupportReport {
  guide: string;
  /** How many of the inputs are patient summaries. The others are ignored. */
  summaries: number;
  /** Over the elements that a producer SHALL populate, or be able to. */
  shall: { elements: number; covered: number };
  profiles: ProfileCoverage[];
  sections: SectionCoverage[];
}
