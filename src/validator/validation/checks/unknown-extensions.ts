import { distance } from 'fastest-levenshtein';
import type { Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import type { ValidationState } from '../engine/state.ts';
import type { SchemaResolver } from '../schema/schema-resolver.ts';
import { cut } from '../wording.ts';

/** A suggestion compares a name with every definition's, so one input gets only so many, and a long name none. */
const MAX_SUGGESTIONS = 20;
const LONGEST_NAME = 100;

const beginnings = new WeakMap<SchemaResolver, string[]>();

/** Reports an extension that has no definition: as a warning if it ought to have one, and otherwise as not checked. */
export function reportUnknownExtension(result: ValidationResult, node: Node, url: string): void {
  const { state } = result;
  const isModifier = node.name === 'modifierExtension';
  if (!isModifier && state.notChecked.has(url)) return;
  const isMisspelt = isHeldWhole(state.resolver, url);
  const hint = isMisspelt ? hintFor(state, url) : '';
  const name = cut(url, 200);
  if (isModifier) {
    const text = `The modifier extension ${name} is not known here, and may change the meaning of what holds it.`;
    result.warn(node, 'extension', 'extension-unknown', text + hint);
  } else if (isMisspelt) {
    const text = `The extension ${name} is not one that its guide defines, so it was not checked.`;
    result.warn(node, 'extension', 'extension-unknown', text + hint);
  } else {
    const text = `The extension ${name} was not checked: no package that is loaded defines it.`;
    state.noteNotChecked(url, node, 'extension-not-checked', text);
  }
}

/** A URL without the differences that a producer may have got wrong: letter case, `https` and `www`. */
function looseForm(url: string): string {
  return url.toLowerCase().replace(/^https?:\/\/(www\.)?/, '');
}

function isHeldWhole(resolver: SchemaResolver, url: string): boolean {
  const held =
    beginnings.get(resolver) ??
    (JSON.parse(resolver.rules.canonicals) as string[]).map((each) => looseForm(`${each}/StructureDefinition/`));
  beginnings.set(resolver, held);
  const loose = looseForm(url);
  return held.some((beginning) => loose.startsWith(beginning));
}

function hintFor({ misspellings, resolver }: ValidationState, url: string): string {
  if (!misspellings.has(url) && misspellings.size < MAX_SUGGESTIONS) {
    const meant = nearestExtension(resolver, url);
    misspellings.set(url, meant ? ` Did you mean ${meant}?` : '');
  }
  return misspellings.get(url) ?? '';
}

function nameIn(url: string): string {
  return (url.split('/').findLast(Boolean) ?? '').toLowerCase();
}

/** The extension whose name is nearest, under any canonical. `birthPlace` is near to `patient-birthPlace`. */
function nearestExtension(resolver: SchemaResolver, url: string): string | undefined {
  const name = nameIn(url);
  if (name.length > LONGEST_NAME) return undefined;
  const furthest = Math.max(2, name.length / 4);
  return Object.keys(resolver.rules.definitions)
    .filter((key) => key.includes(':') && !key.includes('|'))
    .map((key) => ({ key, apart: nameIn(key).endsWith(`-${name}`) ? 2 : distance(name, nameIn(key)) }))
    .filter(({ apart }) => apart <= furthest)
    .sort((a, b) => a.apart - b.apart || distance(cut(url, 200), a.key) - distance(cut(url, 200), b.key))
    .find(({ key }) => resolver.profile(key).definition.type === 'Extension')?.key;
}
