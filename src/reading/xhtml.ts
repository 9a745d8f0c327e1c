// Writing a narrative.
import type { Narrative } from 'fhir/r4';
import { escapeText, XHTML_NAMESPACE } from '../fhir/xml/syntax.ts';

export function narrativeOf(parts: string[], status: Narrative['status'] = 'additional'): Narrative {
  // One join makes one copy of a long narrative. Adding the tags around it afterwards would make a second.
  return { status, div: [`<div xmlns="${XHTML_NAMESPACE}">`, ...parts, '</div>'].join('') };
}

export function element(name: string, text: string): string {
  return `<${name}>${escapeText(text)}</${name}>`;
}

export function warning(text: string): string {
  return `<p>${element('b', text)}</p>`;
}
