export function etagOf({ version }: { version: number }): string {
  return `W/"${version}"`;
}

/** Whether an If-Match or If-None-Match value names this tag. FHIR compares weakly in both. */
export function namesEtag(header: string, etag: string): boolean {
  const opaque = (tag: string): string => tag.trim().replace(/^W\//, '').replaceAll('"', '');
  return header.trim() === '*' || header.split(',').some((tag) => opaque(tag) === opaque(etag));
}
