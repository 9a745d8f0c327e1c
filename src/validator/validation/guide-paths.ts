/** The guides that the value of `FHIR_PACKAGES` lists, separated by commas. */
export function guidePaths(list: string | undefined): string[] {
  return (list ?? '').split(',').flatMap((path) => path.trim() || []);
}
