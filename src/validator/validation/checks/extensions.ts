import { baseTypeOf, isResourceType, typeInfoOf } from '../../../fhir/element-model.ts';
import { Node } from '../engine/node.ts';
import type { ValidationResult } from '../engine/result.ts';
import { compileExpression } from '../fhirpath/compile.ts';
import { Evaluation } from '../fhirpath/environment.ts';
import { FhirPathError } from '../fhirpath/values.ts';
import { type ExtensionContext, withoutVersion } from '../schema/compiled-rules.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { isAbsolute } from '../urls.ts';
import { either, show } from '../wording.ts';
import { checkInvariants } from './invariants.ts';
import { reportUnknownExtension } from './unknown-extensions.ts';

/** Finds an extension's definition by its URL, and checks that it is used where that allows. */
export function resolveExtension(result: ValidationResult, node: Node): Profile | undefined {
  const url = node.children?.url;
  const host = node.parent;
  if (typeof url !== 'string' || url === '' || !host) return undefined;
  const isModifier = node.name === 'modifierExtension';
  const { resolver } = result.state;
  const profile = resolver.find(url, result.profile.scope ?? result.state.profile.scope);
  if (url.includes('|') && resolver.find(withoutVersion(url))) {
    const text = `An extension's url may not name a version, but found ${show(url)}.`;
    result.error(node.at('url'), 'value', 'extension-url', text);
    return undefined;
  }
  if (profile?.definition.type !== 'Extension') {
    if (host.type !== 'Extension' && !isAbsolute(url)) {
      result.error(
        node.at('url'),
        'value',
        'extension-url',
        `An extension's url must be absolute, but found ${show(url)}.`,
      );
    } else if (profile) {
      const text = `An extension's url must name an extension, but ${profile.name} defines a ${profile.definition.type}.`;
      result.error(node.at('url'), 'value', 'extension-url', text);
    } else if (isModifier || isAbsolute(url)) {
      reportUnknownExtension(result, node, url);
    }
    return undefined;
  }

  const { modifier = false, contexts, contextInvariants } = profile.definition;
  if (modifier !== isModifier) {
    const text = `The extension ${profile.name} belongs in ${modifier ? 'modifierExtension' : 'extension'}.`;
    result.error(node, 'structure', 'extension-modifier', text);
  }
  if (contexts && !contexts.some((context) => isInContext(result, host, context))) {
    const text = `The extension ${profile.name} may be used only on ${either(contexts.map(({ name }) => name))}.`;
    result.error(node, 'structure', 'extension-context', text);
  } else if (contextInvariants) {
    checkInvariants(
      result,
      host,
      contextInvariants.map((id) => resolver.invariant(id)),
      false,
    );
  }
  return profile;
}

function isInContext({ state, resourceContext }: ValidationResult, host: Node, context: ExtensionContext): boolean {
  if (context.kind === 'extension') return isInExtension(host, context.name);
  if (context.kind !== 'fhirpath') return context.name === 'Element' || isAtPath(host, context.name);
  try {
    const hosts = compileExpression(context.path)([resourceContext.node], new Evaluation(state, resourceContext, host));
    return hosts.some((each) => each === true || (each instanceof Node && each.children === host.children));
  } catch (error) {
    if (error instanceof FhirPathError) return false;
    throw error;
  }
}

/** Whether the node is the extension or its value. `url#part` names one part of a complex extension. */
function isInExtension(node: Node, name: string): boolean {
  const extension = node.type === 'Extension' ? node : node.parent;
  if (extension?.type !== 'Extension') return false;
  const url = extension.children?.url;
  return url === name || `${extension.parent?.children?.url}#${url}` === name;
}

/** Whether a path such as `Patient.contact.name`, `HumanName.family` or `Resource` describes the node. */
function isAtPath(node: Node, path: string): boolean {
  for (let type: string | undefined = node.type; type; type = baseTypeOf(type)) if (type === path) return true;
  // Later versions of FHIR have interfaces, which the extension pack uses as contexts in R4 too.
  if (path === 'CanonicalResource' || path === 'MetadataResource')
    return isResourceType(node.type) && !!typeInfoOf(node.type)?.has('url');
  const dot = path.lastIndexOf('.');
  if (dot < 0 || !node.parent) return false;
  const step = path.slice(dot + 1).replace(/\[x\]$/, '');
  const isNamed = step === node.name || step === typeInfoOf(node.parent.type)?.get(node.name)?.element;
  return isNamed && isAtPath(node.parent, path.slice(0, dot));
}
