import { sha1 } from '@noble/hashes/legacy';
import { URI_SYSTEM } from '../../../fhir/systems.ts';
import type { JsonObject, Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import type { ElementSchema } from '../schema/element-schema.ts';
import { isAbsolute } from '../urls.ts';
import { show } from '../wording.ts';
import { checkCoding, checkSystem } from './codings.ts';
import { narrativeIssue } from './narrative.ts';
import { checkNarrativeControls } from './narrative-controls.ts';
import { checkLinkExtension, checkNarrativeLinks } from './narrative-links.ts';
import { checkReference } from './references.ts';

/**
 * A data type's rules that R4 states in prose, or whose invariants are built in. It runs only on otherwise valid
 * values.
 */
export type DataTypeCheck = (result: ValidationResult, node: Node, value: JsonObject, schema: ElementSchema) => void;

function checkIdentifier(result: ValidationResult, node: Node, { system, value }: JsonObject): void {
  if (
    checkSystem(result, node, system) &&
    system === URI_SYSTEM &&
    typeof value === 'string' &&
    !isAbsolute(value.toLowerCase())
  ) {
    const text = `With the system ${URI_SYSTEM}, the value must be a full URI such as urn:uuid:…, but found ${show(value)}.`;
    result.error(node.at('value'), 'value', 'uri-identifier', text);
  }
}

function checkNarrative(result: ValidationResult, node: Node, { div }: JsonObject, { rule }: ElementSchema): void {
  if (typeof div !== 'string') return;
  const issue = narrativeIssue(div);
  if (issue) {
    result.error(node.at('div'), issue.rule === 'xhtml' ? 'value' : 'invariant', issue.rule, issue.text);
    return;
  }
  checkNarrativeLinks(result, node, div);
  if (rule.narrativeLanguages || rule.narrativeSource) checkNarrativeControls(result, node, div, rule);
}

function checkAttachment(result: ValidationResult, node: Node, { data, size, hash }: JsonObject): void {
  if (typeof data !== 'string' || (size === undefined && hash === undefined)) return;
  const binary = atob(data);
  if (size !== undefined && size !== binary.length) {
    result.error(
      node.at('size'),
      'value',
      'attachment-size',
      `size is ${size}, but data decodes to ${binary.length} bytes.`,
    );
  }
  if (typeof hash !== 'string') return;
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  const actual = String.fromCharCode(...sha1(bytes));
  if (atob(hash) !== actual) {
    const text = `hash must be the base64 of the SHA-1 of the data, ${btoa(actual)}, but found ${show(hash)}.`;
    result.error(node.at('hash'), 'value', 'attachment-hash', text);
  }
}

/** R4's per-1 must be true, and has no answer when one end of a period lies within the other, such as a day and a time. */
function checkPeriod(result: ValidationResult, node: Node, { start, end }: JsonObject): void {
  if (typeof start !== 'string' || typeof end !== 'string' || start.length === end.length) return;
  if (!start.startsWith(end) && !end.startsWith(start)) return;
  // HL7's validator compares in UTC, where a time may fall on the day before or the day after.
  if (Math.min(start.length, end.length) === 10 && dayInUtc(start) < dayInUtc(end)) return;
  const text = `per-1: The order of ${show(start)} and ${show(end)} is unknown. Give start and end the same precision.`;
  result.error(node, 'invariant', 'per-1', text);
}

function dayInUtc(dateTime: string): number {
  return Math.floor(Date.parse(dateTime) / 86_400_000);
}

/** R4, Resource Metadata: security labels are a set, told apart by system and code. */
function checkMeta(result: ValidationResult, node: Node, { security }: JsonObject): void {
  if (!Array.isArray(security)) return;
  const seen = new Set<string>();
  security.forEach((label: JsonObject, index) => {
    const identity = `${label.system}|${label.code}`;
    if (seen.has(identity)) {
      result.error(
        node.at('security', index),
        'duplicate',
        'security-label',
        `The security label ${show(label)} is there twice.`,
      );
    }
    seen.add(identity);
  });
}

export const DATA_TYPE_CHECKS = new Map<string, DataTypeCheck>([
  ['Attachment', checkAttachment],
  ['Coding', checkCoding],
  ['Extension', checkLinkExtension],
  ['Identifier', checkIdentifier],
  ['Meta', checkMeta],
  ['Narrative', checkNarrative],
  ['Period', checkPeriod],
  ['Quantity', checkCoding],
  ['Reference', checkReference],
]);
