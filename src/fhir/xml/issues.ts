import type { Property, TypeInfo } from '../element-model.ts';
import { type Position, positionsAt, withPosition } from '../lines.ts';
import { errorIssue, type Issue, warningIssue } from '../outcome.ts';
import { quoted } from '../parse-error.ts';
import type { XmlElement } from './reader.ts';
import { FHIR_NAMESPACE, isNamespaceDeclaration } from './syntax.ts';

/** Applies to errors and warnings separately, so that many warnings cannot hide an error. */
const MAX_REPORTED = 100;

/** Collects breaches of the FHIR XML rules (R4, section 2.6.1) that cannot be seen in the parsed resource. */
export class XmlIssueCollector {
  readonly #errors: { issue: Issue; offset: number }[] = [];
  readonly #warnings: { issue: Issue; offset: number }[] = [];

  report(element: XmlElement, path: string, text: string, code: Issue['code'] = 'structure'): void {
    if (this.#errors.length === MAX_REPORTED) return;
    this.#errors.push({ issue: errorIssue(code, text, path), offset: element.start });
  }

  /** Checks what an element has besides its child elements. */
  checkMarkup(element: XmlElement, path: string, allows: (attribute: string) => boolean): void {
    for (const name in element.attributes) {
      if (allows(name) || isNamespaceDeclaration(name)) continue;
      if (name.endsWith(':schemaLocation')) this.#warn(element, path, `FHIR XML should not carry ${quoted(name)}.`);
      else this.report(element, path, `The element "${element.name}" has no attribute ${quoted(name)}.`);
    }
    if (element.holds) {
      this.report(element, path, `A ${element.holds} is not allowed in "${element.name}".`);
    } else if (/[^ \t\r\n]/.test(element.text)) {
      const found = `The element "${element.name}" holds the text ${quoted(element.text.trim())}`;
      this.report(element, path, `${found}. In FHIR XML a value goes in the "value" attribute.`);
    }
  }

  /** Reports only the outermost element in a wrong namespace, because its children usually inherit the mistake. */
  checkNamespace(element: XmlElement, parent: XmlElement, path: string): void {
    if (element.namespace === FHIR_NAMESPACE || element.namespace === parent.namespace) return;
    this.report(element, path, wrongNamespace(element));
  }

  /** The property that a child element stands for, or nothing when the child cannot be used. */
  propertyOf(child: XmlElement, type: string, typeInfo: TypeInfo, path: string): Property | undefined {
    const property = typeInfo.get(child.name);
    if (property && !property.attribute) return property;
    const text = property
      ? `In XML, "${child.name}" of ${type} is an attribute, not an element.`
      : `Unknown element ${quoted(child.name)}: ${type} has no such element.`;
    this.report(child, path, text);
    return undefined;
  }

  issues(source: string): Issue[] {
    const found = [this.#errors, this.#warnings].flatMap((each) => each.toSorted((a, b) => a.offset - b.offset));
    const offsets = found.map(({ offset }) => offset);
    const positions = positionsAt(source, offsets);
    return found.map(({ issue }, index) => withPosition(issue, positions[index] as Position));
  }

  #warn(element: XmlElement, path: string, text: string): void {
    if (this.#warnings.length === MAX_REPORTED) return;
    this.#warnings.push({ issue: warningIssue('structure', text, path), offset: element.start });
  }
}

export function wrongNamespace({ name, namespace }: XmlElement): string {
  const found = namespace ? `the namespace ${quoted(namespace)}` : 'no namespace';
  return `The element ${quoted(name)} is in ${found}; FHIR XML needs xmlns="${FHIR_NAMESPACE}".`;
}
