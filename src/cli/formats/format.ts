import type { Issue } from '../../fhir/outcome.ts';

/** What `validate` found in one file. */
export interface FileResult {
  file: string;
  /** The issues that the options ask for, with their lines and columns. */
  shown: Issue[];
  all: Issue[];
  /** The profiles that were applied to the file's resource, and those applied to the resources inside it. */
  profiles: string[];
  nestedProfiles: string[];
}

export function ruleOf({ details, code }: Issue): string {
  return details?.coding?.[0]?.code ?? code;
}

export function messageOf({ details, diagnostics, code }: Issue): string {
  return details?.text ?? diagnostics ?? code;
}
