import { URI_SYSTEM } from '../fhir/systems.ts';
import type { Assessment } from './assessment.ts';
import { narrativeFault } from './narrative.ts';
import type { JsonObject, Node } from './node.ts';
import { checkReference } from './references.ts';
import { isAbsolute } from './scope.ts';
import type { Shape } from './shape.ts';
import { show } from './wording.ts';

/** Rules that R4 states in prose, or as invariants that are built in. They run on values that have no other fault. */
export type DataTypeCheck = (assessment: Assessment, node: Node, value: JsonObject, shape: Shape) => void;

/** Large code systems that no package holds, with the value set that means "any of its codes". */
const ALL_CODES_OF = new Map([
  ['http://snomed.info/sct', 'http://snomed.info/sct?fhir_vs'],
  ['http://loinc.org', 'http://loinc.org/vs'],
]);

function checkSystem(assessment: Assessment, node: Node, system: unknown): system is string {
  if (typeof system !== 'string') return false;
  if (isAbsolute(system)) return true;
  assessment.error(
    node.at('system'),
    'value',
    'absolute-system',
    `A system must be an absolute URI, but found ${show(system)}.`,
  );
  return false;
}

function checkCoding(assessment: Assessment, node: Node, { system, code }: JsonObject): void {
  if (typeof system !== 'string') return;
  const verdict = typeof code === 'string' ? assessment.run.book.terminology.inSystem(system, code) : undefined;
  if (verdict) return;
  const valueSet = ALL_CODES_OF.get(system);
  if (verdict === false) {
    assessment.error(node.at('code'), 'code-invalid', 'unknown-code', `${show(code)} is not a code of ${system}.`);
  } else if (valueSet) {
    if (code !== undefined) assessment.unchecked.push({ valueSet, node });
  } else {
    checkSystem(assessment, node, system);
  }
}

function checkIdentifier(assessment: Assessment, node: Node, { system, value }: JsonObject): void {
  if (
    checkSystem(assessment, node, system) &&
    system === URI_SYSTEM &&
    typeof value === 'string' &&
    !isAbsolute(value)
  ) {
    const text = `With the system ${URI_SYSTEM}, the value must be a full URI such as urn:uuid:…, but found ${show(value)}.`;
    assessment.error(node.at('value'), 'value', 'uri-identifier', text);
  }
}

function checkNarrative(assessment: Assessment, node: Node, { div }: JsonObject): void {
  const fault = typeof div === 'string' ? narrativeFault(div) : undefined;
  if (fault) assessment.error(node.at('div'), fault.rule === 'xhtml' ? 'value' : 'invariant', fault.rule, fault.text);
}

function checkAttachment(assessment: Assessment, node: Node, { data, size }: JsonObject): void {
  if (typeof data !== 'string' || typeof size !== 'number') return;
  const decoded = Math.floor((data.replace(/[\s=]/g, '').length * 3) / 4);
  if (decoded !== size) {
    assessment.error(
      node.at('size'),
      'value',
      'attachment-size',
      `size is ${size}, but data decodes to ${decoded} bytes.`,
    );
  }
}

export const DATA_TYPE_CHECKS = new Map<string, DataTypeCheck>([
  ['Attachment', checkAttachment],
  ['Coding', checkCoding],
  ['Identifier', checkIdentifier],
  ['Narrative', checkNarrative],
  ['Quantity', checkCoding],
  ['Reference', checkReference],
]);
