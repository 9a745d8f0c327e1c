import { typeInfoOf } from '../../../fhir/element-model.ts';
import { isPrimitive } from '../../../fhir/type-names.ts';
import { Node } from '../engine/node.ts';
import type { Expression } from '../schema/compiled-rules.ts';
import { UnsupportedError } from './errors.ts';
import { checkArity, FUNCTIONS } from './functions.ts';
import { aggregate, forItem, repeat, type SortKey, sort } from './iteration.ts';
import { Moment } from './moment.ts';
import { type Item, Member, NONE } from './navigate.ts';
import { CALCULATIONS, COMPARISONS, LOGIC, not } from './operators.ts';
import { checkedPatternOf } from './patterns.ts';
import { Quantity } from './quantity.ts';
import { type Evaluate, isOfType, listOf, PRIMITIVE_TYPES, single, type Test, truthOf } from './values.ts';

const VARIABLES: Record<string, Evaluate> = {
  resource: (_, environment) => [environment.resource],
  rootResource: (_, environment) => [environment.rootResource],
  context: (_, environment) => [environment.context],
  $index: (_, environment) => listOf(environment.index),
  $total: (_, environment) => environment.total,
  ucum: constant('http://unitsofmeasure.org'),
  sct: constant('http://snomed.info/sct'),
  loinc: constant('http://loinc.org'),
};

const SYSTEM_TYPE = /^(System\.\w+|Boolean|String|Integer|Decimal|Date|DateTime|Time)$/;

/** Turns parsed FHIRPath into closures, as Workers forbid generated code. Throws for what it does not implement. */
export function compileExpression(expression: Expression): Evaluate {
  const test = compileLogic(expression);
  if (test) return (focus, environment) => listOf(test(focus, environment));
  switch (expression[0]) {
    case 'this':
      return (focus) => focus;
    case 'empty':
      return () => NONE;
    case 'literal':
      return constant(expression[1]);
    case 'moment':
      return constant(momentLiteral(expression[1], expression[2]));
    case 'variable':
      return lookUp(VARIABLES, expression[1], 'variable');
    case 'member':
      return compileMembers(expression);
    case 'is':
    case 'ofType': {
      const [kind, , type] = expression;
      const input = compileExpression(expression[1]);
      const alike = PRIMITIVE_TYPES.get(type);
      const isOf = (item: Item): boolean => (alike ? alike.some((each) => isOfType(item, each)) : isOfType(item, type));
      if (!alike && !typeInfoOf(type) && !SYSTEM_TYPE.test(type))
        throw new Error(`the FHIRPath type ${type} is not known`);
      if (kind === 'ofType') {
        // A code is a string for `is`, but is not selected as one.
        const isSelected =
          !alike && isPrimitive(type) && !SYSTEM_TYPE.test(type)
            ? (item: Item) => item instanceof Node && item.type === type
            : isOf;
        return (focus, environment) => input(focus, environment).filter(isSelected);
      }
      return (focus, environment) => {
        const item = single(input(focus, environment));
        return item === undefined ? NONE : [isOf(item)];
      };
    }
    case 'call':
      return compileCall(compileExpression(expression[1]), expression[2], expression[3]);
    case 'operator': {
      const calculate = lookUp(CALCULATIONS, expression[1], 'operator');
      const left = compileExpression(expression[2]);
      const right = compileExpression(expression[3]);
      return (focus, environment) => calculate(left(focus, environment), right(focus, environment), environment);
    }
  }
}

export function compileTest(expression: Expression): Test {
  const test = compileLogic(expression);
  if (test) return test;
  const evaluate = compileExpression(expression);
  return (focus, environment) => truthOf(evaluate(focus, environment));
}

/** Compiles Boolean expressions, which are most of an invariant, so that they run without allocating collections. */
function compileLogic(expression: Expression): Test | undefined {
  if (expression[0] === 'operator') {
    const [, operator, first, second] = expression;
    const comparison = COMPARISONS[operator];
    if (!comparison) {
      const test = LOGIC[operator]?.(compileTest(first), compileTest(second));
      return test && ignoresFocus(expression) ? (_, environment) => environment.once(test) : test;
    }
    const left = compileExpression(first);
    const right = compileExpression(second);
    return (focus, environment) => comparison(left(focus, environment), right(focus, environment), environment);
  }
  if (expression[0] !== 'call') return undefined;
  const [, input, name, args] = expression;
  checkArity(name, args.length);
  if (name === 'not') return not(compileTest(input));
  if (name === 'empty') return compileExists(input, false);
  if (name === 'exists') return compileExists(args[0] ? ['call', input, 'where', args] : input, true);
  if (name !== 'all') return undefined;
  const items = compileExpression(input);
  const test = forItem(args[0] as Expression, compileTest);
  return (focus, environment) =>
    items(focus, environment).every((item, index) => test(item, index, environment) === true);
}

/**
 * Whether the result is the same for any focus, and so can be cached. Bundle's invariants test `%resource.type` per
 * entry.
 */
function ignoresFocus(expression: Expression): boolean {
  if (expression[0] === 'operator') return ignoresFocus(expression[2]) && ignoresFocus(expression[3]);
  if (expression[0] === 'member') return ignoresFocus(expression[1]);
  return (expression[0] === 'variable' && !expression[1].startsWith('$')) || expression[0] === 'literal';
}

/** `ifAny` is the answer when there is an item, so this serves `empty()` too. */
function compileExists(expression: Expression, ifAny: boolean): Test {
  if (expression[0] !== 'member') {
    const evaluate = compileExpression(expression);
    return (focus, environment) => (evaluate(focus, environment).length > 0 ? ifAny : !ifAny);
  }
  const input = expression[1][0] === 'this' ? undefined : compileExpression(expression[1]);
  const member = new Member(expression[2]);
  return (focus, environment) => {
    for (const item of input ? input(focus, environment) : focus)
      if (hasElements(item) && member.existsIn(item)) return ifAny;
    return !ifAny;
  };
}

/** Compiles a path such as `a.b.c` into one loop, which stops at the first absent element. */
function compileMembers(expression: Expression): Evaluate {
  const members: Member[] = [];
  let start = expression;
  for (; start[0] === 'member'; start = start[1]) members.unshift(new Member(start[2]));
  const input = start[0] === 'this' ? undefined : compileExpression(start);
  return (focus, environment) => {
    let items = input ? input(focus, environment) : focus;
    for (let step = 0; step < members.length; step++) {
      items = valuesOf(members[step] as Member, items);
      if (items.length === 0) return NONE;
      environment.spend(items.length);
    }
    return items;
  };
}

function hasElements(item: Item | undefined): item is Node {
  if (item instanceof Node) return true;
  if (item instanceof Quantity) throw new UnsupportedError('it reads an element of a computed quantity');
  return false;
}

function valuesOf(member: Member, items: Item[]): Item[] {
  if (items.length === 1) return hasElements(items[0]) ? member.valuesOf(items[0]) : NONE;
  const values: Item[] = [];
  for (const item of items) if (hasElements(item)) member.addValues(item, values);
  return values;
}

/** Compiles the functions that decide for themselves when their arguments are evaluated, and on what. */
function compileIteration(input: Evaluate, name: string, args: Expression[]): Evaluate | undefined {
  const [first = ['this'], second = ['empty'], third = ['empty']] = args;
  switch (name) {
    case 'where': {
      const test = forItem(first, compileTest);
      return (focus, environment) => {
        const items = input(focus, environment);
        return items.length === 0 ? NONE : items.filter((item, index) => test(item, index, environment));
      };
    }
    case 'select': {
      const project = forItem(first, compileExpression);
      return (focus, environment) => {
        const items = input(focus, environment);
        if (items.length === 1) return project(items[0] as Item, 0, environment);
        const projected: Item[] = [];
        for (let index = 0; index < items.length; index++)
          for (const each of project(items[index] as Item, index, environment)) projected.push(each);
        return projected;
      };
    }
    case 'iif': {
      const test = compileTest(first);
      const whenTrue = compileExpression(second);
      const otherwise = compileExpression(third);
      return (focus, environment) => {
        const items = input(focus, environment);
        single(items);
        return (test(items, environment) ? whenTrue : otherwise)(items, environment);
      };
    }
    case 'repeat': {
      const project = forItem(first, compileExpression);
      return (focus, environment) => repeat(input(focus, environment), project, environment);
    }
    case 'aggregate': {
      const step = forItem(first, compileExpression);
      const initial = compileExpression(second);
      return (focus, environment) =>
        aggregate(input(focus, environment), step, initial(focus, environment), environment);
    }
    case 'sort': {
      const keys = [first, ...args.slice(1)].map(compileSortKey);
      return (focus, environment) => sort(input(focus, environment), keys, environment);
    }
    default:
      return undefined;
  }
}

/** A minus sign before a key reverses the order, for text too. */
function compileSortKey(key: Expression): SortKey {
  return key[0] === 'call' && key[2] === '-'
    ? { evaluate: compileExpression(key[1]), direction: -1 }
    : { evaluate: compileExpression(key), direction: 1 };
}

function compileCall(input: Evaluate, name: string, args: Expression[]): Evaluate {
  const iteration = compileIteration(input, name, args);
  if (iteration) return iteration;
  if (/^(matches|matchesFull|replaceMatches)$/.test(name) && args[0]?.[0] === 'literal')
    checkedPatternOf(String(args[0][1]));
  const call = lookUp(FUNCTIONS, name, 'function');
  const evaluators = args.map(compileExpression);
  const literals = args.every((each) => each[0] === 'literal') ? args.map((each) => [each[1]]) : undefined;
  return (focus, environment) => {
    const values = literals ?? evaluators.map((evaluate) => evaluate(focus, environment));
    const result = call(input(focus, environment), values, environment);
    environment.spend(result.length);
    return result;
  };
}

function constant(item: Item): Evaluate {
  const items = [item];
  return () => items;
}

function momentLiteral(type: 'dateTime' | 'time', text: string): Moment {
  const dated = text.includes('T') ? 'System.DateTime' : 'System.Date';
  const moment = Moment.parse(type === 'time' ? 'System.Time' : dated, text);
  if (!moment) throw new Error(`the FHIRPath date or time ${text} does not exist`);
  return moment;
}

function lookUp<T>(table: Record<string, T>, name: string, kind: string): T {
  if (!Object.hasOwn(table, name)) throw new Error(`the FHIRPath ${kind} ${name} is not implemented`);
  return table[name] as T;
}
