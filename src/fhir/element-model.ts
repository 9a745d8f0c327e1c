import { elementModel } from '../generated/element-model.ts';
import { choiceName, isPrimitive } from './type-names.ts';

/** One JSON property or XML element name. A choice element has one for each of its types. */
export interface Property {
  /** As it is written: `birthDate`, `valueQuantity`. */
  name: string;
  /** The element's name without a type suffix: `birthDate`, `value`. */
  element: string;
  /** A data type, `Resource`, or the path of a backbone element (`Patient.contact`): a key for `typeInfoOf`. */
  type: string;
  kind: 'primitive' | 'xhtml' | 'resource' | 'complex';
  /** The element's place in XML. The alternatives of a choice share one. */
  order: number;
  repeats: boolean;
  choice: boolean;
  /** Written as an XML attribute: `Element.id` and `Extension.url`. */
  attribute: boolean;
}

/** The properties of a type by name, in the order that XML requires. */
export type TypeInfo = ReadonlyMap<string, Property>;

/** The base type's name, then elements written as `name[*][@]:type|type`, separated by spaces. */
const entries = new Map(Object.entries(elementModel));
const baseTypes = new Map<string, string>();
const typeInfos = new Map<string, TypeInfo>();

/** The properties of an R4 resource, data type or backbone element. A primitive has only `id` and `extension`. */
export function typeInfoOf(type: string): TypeInfo | undefined {
  let typeInfo = typeInfos.get(type);
  if (!typeInfo && entries.has(type)) {
    typeInfo = readTypeInfo(type);
    typeInfos.set(type, typeInfo);
  }
  return typeInfo;
}

/** The type that this one specialises: `DomainResource` for `Patient`, `string` for `code`. */
export function baseTypeOf(type: string): string | undefined {
  let base = baseTypes.get(type);
  if (base === undefined) {
    base = entries.get(type)?.split(' ', 1)[0];
    if (base !== undefined) baseTypes.set(type, base);
  }
  return base || undefined;
}

/** Whether a resource can have this `resourceType`. The abstract types do not count. */
export function isResourceType(name: string): boolean {
  const base = baseTypeOf(name);
  return base === 'DomainResource' || (base === 'Resource' && name !== 'DomainResource');
}

/** How JSON writes a primitive of this type. */
export function jsonTypeOf(type: string): 'boolean' | 'number' | 'string' {
  if (type === 'boolean') return 'boolean';
  return type === 'decimal' || type === 'integer' || type === 'positiveInt' || type === 'unsignedInt'
    ? 'number'
    : 'string';
}

function readTypeInfo(type: string): TypeInfo {
  const [base = '', ...elements] = (entries.get(type) ?? '').split(' ');
  const typeInfo = new Map(typeInfoOf(base));
  let order = typeInfo.size;
  for (const written of elements) {
    const [head = '', typeList = ''] = written.split(':');
    const element = head.replace(/[*@]/g, '');
    const types = typeList.split('|');
    const choice = types.length > 1;
    const shared = { element, order: order++, repeats: head.includes('*'), choice, attribute: head.includes('@') };
    for (const each of types) {
      const name = choice ? choiceName(element, each) : element;
      typeInfo.set(name, { name, type: each, kind: kindOf(each), ...shared });
    }
  }
  return typeInfo;
}

function kindOf(type: string): Property['kind'] {
  if (type === 'xhtml') return 'xhtml';
  if (type === 'Resource') return 'resource';
  return isPrimitive(type) ? 'primitive' : 'complex';
}
