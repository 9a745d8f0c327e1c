import { LOINC } from '../../../fhir/systems.ts';
import type { JsonObject, Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import type { CodeSystem } from '../terminology.ts';
import { isAbsolute, SNOMED } from '../urls.ts';
import { cut, either, show } from '../wording.ts';
import { failsLoincCheck, failsSnomedCheck } from './check-digits.ts';

/** Large code systems that no package holds, with the value set that means "any of its codes". */
const LARGE_SYSTEMS = new Map([
  [SNOMED, { name: 'SNOMED CT', valueSet: `${SNOMED}?fhir_vs`, failsCheck: failsSnomedCheck }],
  [LOINC, { name: 'LOINC', valueSet: `${LOINC}/vs`, failsCheck: failsLoincCheck }],
]);

/** Codes that AU Base adds after version 6.0.0, and that HL7 Australia's test data already uses. */
const LATER_CODES = new Map([
  ['http://terminology.hl7.org.au/CodeSystem/v2-0203', ['ABN', 'ACN', 'ARBN', 'HAE', 'HSPO', 'PAIO']],
  ['http://terminology.hl7.org.au/CodeSystem/service-provision-conditions', ['BB', 'MIX']],
]);

const HL7_VALUE_SET = /^http:\/\/(hl7\.org\/fhir|terminology\.hl7\.org)\/ValueSet\//;

export function checkSystem(result: ValidationResult, node: Node, system: unknown): system is string {
  if (typeof system !== 'string') return false;
  if (isAbsolute(system)) return true;
  // In a CodeableConcept this is only a warning, because the other codings and the text are still usable.
  const report = node.parent?.type === 'CodeableConcept' ? 'warn' : 'error';
  result[report](
    node.at('system'),
    'value',
    'absolute-system',
    `A system must be an absolute URI, but found ${show(system)}.`,
  );
  return false;
}

/** Checks the system and code of a Coding or a Quantity. */
export function checkCoding(result: ValidationResult, node: Node, coding: JsonObject): void {
  const { system, code, display } = coding;
  if (typeof system !== 'string') return;
  if (typeof code !== 'string') {
    // R4 allows this, but HL7's validator and many receivers do not.
    const text = `There is a system but no code, which says that ${cut(system)} has no suitable code.`;
    if (checkSystem(result, node, system)) result.warn(node, 'incomplete', 'no-code', text);
    return;
  }
  const large = LARGE_SYSTEMS.get(system);
  if (large?.failsCheck(code)) {
    const text = `${show(code)} has the wrong check digit for a ${large.name} code, so it is probably mistyped.`;
    result.warn(node.at('code'), 'code-invalid', 'check-digit', text);
  }
  const codeSystem = result.state.resolver.terminology.codeSystem(system);
  if (!codeSystem) {
    if (large) result.unchecked.push({ valueSet: large.valueSet, node });
    else if (checkSystem(result, node, system)) checkNotValueSet(result, node, system);
  } else if (!codeSystem.has(code)) {
    reportUnknownCode(result, node, system, code, codeSystem);
  } else if (typeof display === 'string') {
    checkDisplay(result, node, code, display, codeSystem.displaysOf?.(code) ?? []);
  }
}

function reportUnknownCode(
  result: ValidationResult,
  node: Node,
  system: string,
  code: string,
  { version }: CodeSystem,
): void {
  const isLater = LATER_CODES.get(system)?.includes(code);
  const held = version ? ` in version ${version}, which is the one held here` : '';
  const text = `${show(code)} is not a code of ${system}${held}.${isLater ? ' It is accepted because the next version adds it.' : ''}`;
  // The coding may name a version of the code system that the packages do not have.
  const named = node.children?.version;
  const report = isLater || (named !== undefined && named !== version) ? 'warn' : 'error';
  result[report](node.at('code'), 'code-invalid', 'unknown-code', text);
}

/** R4, Coding: the system is always a code system, never a value set. */
function checkNotValueSet(result: ValidationResult, node: Node, system: string): void {
  if (!system.includes('/ValueSet/')) return;
  const isCertain = HL7_VALUE_SET.test(system) || result.state.resolver.terminology.isValueSet(system);
  const text = `A system must be a code system, but ${cut(system)} ${isCertain ? 'is' : 'looks like'} a value set.`;
  result[isCertain ? 'error' : 'warn'](node.at('system'), 'value', 'system-is-value-set', text);
}

function checkDisplay(result: ValidationResult, node: Node, code: string, display: string, displays: string[]): void {
  if (displays.length === 0 || displays.includes(display) || !result.resourceContext.isInEnglish) return;
  const letters = lettersOf(display);
  if ([code, ...displays].some((each) => lettersOf(each) === letters)) return;
  const text = `The code ${show(code)} means ${either(displays.map(show))}, but its display is ${show(display)}.`;
  result.warn(node.at('display'), 'code-invalid', 'display', text);
}

function lettersOf(text: string): string {
  return text.toLowerCase().replace(/[\s.,()-]/g, '');
}
