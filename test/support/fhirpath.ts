import { rules } from '../../src/generated/rules.ts';
import { parseFhirPath } from '../../src/validator/compiler/fhirpath.ts';
import { Node } from '../../src/validator/validation/engine/node.ts';
import { ResourceContext } from '../../src/validator/validation/engine/resource-context.ts';
import { ValidationState } from '../../src/validator/validation/engine/state.ts';
import { compileExpression } from '../../src/validator/validation/fhirpath/compile.ts';
import { Evaluation } from '../../src/validator/validation/fhirpath/environment.ts';
import { decimalOf, plain } from '../../src/validator/validation/fhirpath/values.ts';
import { SchemaResolver } from '../../src/validator/validation/schema/schema-resolver.ts';

const resolver = new SchemaResolver(rules);

/** The items that an expression gives on a resource. */
export function evaluate(source, resource = { resourceType: 'Basic' }) {
  const context = new ResourceContext(Node.root(resource));
  const evaluation = new Evaluation(
    new ValidationState(resolver, context, resolver.profile('Resource')),
    context,
    context.node,
  );
  return compileExpression(parseFhirPath(source))([context.node], evaluation);
}

/** An item as text. A decimal keeps its trailing zeros. */
export function written(item) {
  return String(item.type === 'System.Quantity' ? item : (decimalOf(item) ?? plain(item)));
}
