// The built-in rules as one text. Its first line is their JSON, with a length in place of each rule. Those rules follow.
import type { CompiledRules } from './compiled-rules.ts';

const TABLES = ['definitions', 'invariants', 'valueSets', 'codeSystems'] as const;

/** One such character would double the memory that the whole text takes, so its rule stays in the JSON, escaped. */
const NOT_ASCII = /[\u0080-\uffff]/g;

export function packRules(rules: CompiledRules): string {
  const texts: string[] = [];
  function setAside(rule: string): string | number {
    if (rule.match(NOT_ASCII)) return rule;
    texts.push(rule);
    return rule.length;
  }
  const tables = TABLES.map((name) => [
    name,
    Object.fromEntries(Object.entries(rules[name]).map(([key, rule]) => [key, setAside(rule)])),
  ]);
  const json = JSON.stringify({ ...rules, ...Object.fromEntries(tables) });
  const escaped = json.replace(NOT_ASCII, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `${escaped}\n${texts.join('')}`;
}

/** V8 does not copy a slice of a string, so a rule costs almost nothing until it is parsed. */
export function unpackRules(text: string): CompiledRules {
  let end = text.indexOf('\n') + 1;
  const rules: CompiledRules = JSON.parse(text.slice(0, end));
  for (const name of TABLES) {
    const table: Record<string, string | number> = rules[name];
    for (const key of Object.keys(table)) {
      const length = table[key];
      if (typeof length !== 'number') continue;
      table[key] = text.slice(end, end + length);
      end += length;
    }
  }
  return rules;
}
