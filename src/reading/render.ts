import type { Bundle } from 'fhir/r4';
import { raw } from 'hono/html';
import { positionOf } from '../fhir/lines.ts';
import { isError } from '../fhir/outcome.ts';
import { parseResource } from '../fhir/parse.ts';
import { compositionOf, subjectOf } from './sections.ts';
import { runningHead } from './view/banner.ts';
import { html } from './view/html.ts';
import { STYLE } from './view/style.ts';
import { summaryHtml } from './view/summary.ts';

/** The input is not a FHIR document. The message says why. */
export class RenderError extends Error {
  override name = 'RenderError';
}

/** The document, and whether any of its XML could not be read. */
function read(input: string | Uint8Array | ArrayBuffer | object): { bundle: Bundle; isPartial: boolean } {
  const given = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
  const { resource, issues } =
    typeof given === 'string' || ArrayBuffer.isView(given)
      ? parseResource(given as string | Uint8Array)
      : { resource: given as Bundle | undefined, issues: [] };
  const [issue] = issues;
  if (!resource && issue) {
    const position = positionOf(issue);
    throw new RenderError(
      `${issue.details?.text}${position ? ` (line ${position.line}, column ${position.column})` : ''}`,
    );
  }
  if (resource?.resourceType !== 'Bundle') {
    throw new RenderError(
      `A FHIR document is a Bundle, but this is ${resource?.resourceType ?? 'not a FHIR resource'}.`,
    );
  }
  try {
    compositionOf(resource as Bundle);
  } catch (error) {
    throw new RenderError((error as Error).message);
  }
  return { bundle: resource as Bundle, isPartial: issues.some(isError) };
}

/**
 * A patient summary as one HTML page, which has no script and loads nothing. It takes FHIR R4 JSON or XML, as text,
 * bytes or a parsed object. It does no I/O and does not validate. It throws `RenderError` if the input is not a document.
 */
export function render(input: string | Uint8Array | ArrayBuffer | object): string {
  const { bundle, isPartial } = read(input);
  const { banner, body } = summaryHtml(bundle);
  const patient = subjectOf(compositionOf(bundle))?.resource;
  const warning =
    isPartial && html`<p class="notice danger">Parts of this file are not valid FHIR XML, and may be missing here.</p>`;
  return String(html`<!doctype html>
<html lang="en-AU">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>Patient summary</title>
<style>${raw(STYLE)}:root { --patient: ${raw(runningHead(patient))}; }</style>
</head>
<body>
<main><article class="summary">${banner}${warning}${body}</article></main>
</body>
</html>
`);
}
