import { readXml, type XmlElement } from '../../../fhir/xml/reader.ts';
import type { Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import type { SchemaRule } from '../schema/compiled-rules.ts';
import { show } from '../wording.ts';

const SOURCE_CLASS = /(^|\s)(boilerplate|generated|original|extensions|additional)(\s|$)/;

/** Applies a profile's `narrative-language-control` and `narrative-source-control` to a well-formed narrative. */
export function checkNarrativeControls(result: ValidationResult, node: Node, div: string, rule: SchemaRule): void {
  const root = readXml(div, result.state.limits);
  const sections = root.children.filter(({ name }) => name === 'div');
  const languages = sections.flatMap(({ attributes }) => attributes['xml:lang'] ?? attributes.lang ?? []);
  for (const control of rule.narrativeLanguages ?? []) {
    const needed = unmetNeed(control, languages, result.resourceContext.resource.language);
    if (needed)
      result.error(node.at('div'), 'business-rule', 'narrative-language', `The narrative must have ${needed}.`);
  }
  const unmarked = rule.narrativeSource && unmarkedText(root);
  if (!unmarked) return;
  const text = `The narrative's text ${show(unmarked)} needs a class that says where it came from, such as "generated".`;
  const isError = rule.narrativeSource === 'error' || rule.narrativeSource === 'fatal';
  result[isError ? 'error' : 'warn'](node.at('div'), 'business-rule', 'narrative-source', text);
}

function unmetNeed(control: string, languages: string[], own: unknown): string | undefined {
  if (control === '_no') return languages.length > 0 ? 'no language sections' : undefined;
  if (control === '_yes') return languages.length > 0 ? undefined : 'a div with xml:lang for each of its languages';
  const wanted = control === '_resource' ? own : control;
  if (typeof wanted !== 'string') return "a section in the resource's language, but the resource names none";
  const isWanted = (language: string): boolean =>
    `${language}-`.startsWith(`${wanted}-`) || wanted.startsWith(`${language}-`);
  return languages.some(isWanted) ? undefined : `a div with xml:lang=${show(wanted)}`;
}

function unmarkedText({ attributes, text, children }: XmlElement): string | undefined {
  if (SOURCE_CLASS.test(attributes.class ?? '')) return undefined;
  return text.trim() || children.map(unmarkedText).find(Boolean);
}
