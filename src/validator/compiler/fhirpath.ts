import fhirpath from 'fhirpath';
import { PRIMITIVE_TYPES } from '../validation/fhirpath/values.ts';
import type { Expression } from '../validation/schema/compiled-rules.ts';

/** A node of the `fhirpath` package's syntax tree. Its `type` names a rule of the FHIRPath grammar. */
interface SyntaxNode {
  type: string;
  text?: string;
  delimitedText?: string;
  /** Of a quantity. */
  value?: string;
  unit?: string;
  /** Of a sort key. */
  direction?: string;
  children?: SyntaxNode[];
}

const THIS: Expression = ['this'];
const ESCAPES: Record<string, string> = { f: '\f', n: '\n', r: '\r', t: '\t' };
/** FHIR's shorthand for its own canonical URLs, as in %`vs-administrative-gender`. */
const CANONICAL_BASES: Record<string, string> = {
  vs: 'http://hl7.org/fhir/ValueSet/',
  ext: 'http://hl7.org/fhir/StructureDefinition/',
};
const QUOTED_TEXT_OR_DIV = /('(?:[^'\\]|\\.)*'|`[^`]*`)|\.div\b/g;

/** Profiles repeat the same few discriminator paths thousands of times, so each text is parsed once. */
const parsed = new Map<string, Expression>();

/** Parses with the `fhirpath` package, and reduces its syntax tree to the compact form that compiled rules hold. */
export function parseFhirPath(source: string): Expression {
  const expression = parsed.get(source) ?? toExpression(fhirpath.parse(withDivDelimited(source)));
  parsed.set(source, expression);
  return expression;
}

/** `div` is a FHIRPath operator, but published profiles write `text.div` without the backticks that it needs. */
function withDivDelimited(source: string): string {
  return source.replace(QUOTED_TEXT_OR_DIV, (_, quoted?: string) => quoted ?? '.`div`');
}

/** `input` is what an element name or a function is invoked on. */
function toExpression(node: SyntaxNode, input = THIS): Expression {
  const { type, text = '' } = node;
  const [first, second] = (node.children ?? []) as [SyntaxNode, SyntaxNode];
  switch (type) {
    case 'EntireExpression':
    case 'TermExpression':
    case 'InvocationTerm':
    case 'LiteralTerm':
    case 'ParenthesizedTerm':
      return toExpression(first);
    case 'InvocationExpression':
      return toExpression(second, toExpression(first));
    case 'ThisInvocation':
      return input;
    case 'MemberInvocation': {
      const name = unquote(text);
      if (input[0] === 'call' && input[2] === 'type') return ['call', input[1], `type().${name}`, input[3]];
      return input === THIS && /^[A-Z]/.test(name) ? ['ofType', THIS, name] : ['member', input, name];
    }
    case 'FunctionInvocation':
      return toCall(first, input);
    case 'IndexerExpression':
      return ['call', ['call', toExpression(first), 'skip', [toExpression(second)]], 'first', []];
    case 'TypeExpression':
      return toTypeTest(text, toExpression(first), second);
    case 'PolarityExpression':
      return ['call', toExpression(first), text, []];
    case 'SortDirectionArgument':
      return node.direction === 'desc' ? ['call', toExpression(first), '-', []] : toExpression(first);
    case 'IndexInvocation':
      return ['variable', '$index'];
    case 'TotalInvocation':
      return ['variable', '$total'];
    case 'MultiplicativeExpression':
    case 'AdditiveExpression':
    case 'UnionExpression':
    case 'InequalityExpression':
    case 'EqualityExpression':
    case 'MembershipExpression':
    case 'AndExpression':
    case 'OrExpression':
    case 'XorExpression':
    case 'ImpliesExpression':
      return ['operator', text, toExpression(first), toExpression(second)];
    case 'ExternalConstantTerm':
      return toVariable(unquote(node.delimitedText ?? text));
    case 'NullLiteral':
      return ['empty'];
    case 'BooleanLiteral':
      return ['literal', text === 'true'];
    case 'NumberLiteral':
      // JSON would lose a decimal's trailing zeros, so it is kept as text.
      return /^\d{1,15}$/.test(text) ? ['literal', Number(text)] : ['call', ['literal', text], 'toDecimal', []];
    case 'QuantityLiteral':
      return toQuantity(node);
    case 'StringLiteral':
      return ['literal', unquote(text)];
    case 'DateLiteral':
    case 'DateTimeLiteral':
      return ['moment', 'dateTime', text.slice(1)];
    case 'TimeLiteral':
      return ['moment', 'time', text.slice(2)];
    default:
      throw new Error(`${type} is not implemented`);
  }
}

function toVariable(name: string): Expression {
  const [, kind = '', id] = /^(vs|ext)-(.+)$/.exec(name) ?? [];
  return id ? ['literal', CANONICAL_BASES[kind] + id] : ['variable', name];
}

function toQuantity({ value, unit = '' }: SyntaxNode): Expression {
  return ['call', ['literal', `${value} '${unquote(unit)}'`], 'toQuantity', []];
}

function toCall({ text = '', children = [] }: SyntaxNode, input: Expression): Expression {
  const name = unquote(text);
  const args =
    children.find(({ type }) => type === 'ParamList')?.children ??
    children.filter(({ type }) => type === 'SortDirectionArgument');
  if (name !== 'is' && name !== 'as' && name !== 'ofType') {
    return ['call', input, name, args.map((each) => toExpression(each))];
  }
  if (!args[0] || args.length > 1) throw new Error(`${name}() takes one type name`);
  return toTypeTest(name, input, args[0]);
}

function toTypeTest(operator: string, input: Expression, { text = '' }: SyntaxNode): Expression {
  const type = text.replaceAll('`', '').replace(/^FHIR\./, '');
  if (!/^(System\.)?\w+$/.test(type)) throw new Error(`expected a type name but found ${text}`);
  if (operator === 'is') return ['is', input, type];
  return ['ofType', operator === 'as' ? ['call', input, 'single', []] : input, type];
}

/**
 * Reads type tests as R4's guides mean them, where FHIRPath is stricter. `as` filters a collection, which R4's own
 * invariants depend on. And a name such as `String` takes FHIR's primitive too, as it does in HL7's validator.
 */
export function withLenientTypes(expression: Expression): Expression {
  const visit = (part: unknown): unknown => {
    if (!Array.isArray(part)) return part;
    const [kind, input, name] = part;
    if (kind !== 'ofType' && kind !== 'is') return part.map(visit);
    const isAs = kind === 'ofType' && input[0] === 'call' && input[2] === 'single';
    const primitive = `Primitive.${name.replace('System.', '')}`;
    return [kind, visit(isAs ? input[1] : input), PRIMITIVE_TYPES.has(primitive) ? primitive : name];
  };
  return visit(expression) as Expression;
}

/** The value of a string literal or of a name, which may be delimited by backticks. */
function unquote(text: string): string {
  if (!/^['`]/.test(text)) return text;
  return text
    .slice(1, -1)
    .replace(/\\(u[\da-fA-F]{4}|.)/g, (_, escaped: string) =>
      escaped.length > 1 ? String.fromCharCode(Number.parseInt(escaped.slice(1), 16)) : (ESCAPES[escaped] ?? escaped),
    );
}
