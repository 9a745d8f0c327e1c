import type { ElementDefinition, Extension, StructureDefinition, ValueSetComposeInclude } from 'fhir/r4';
import type { Conformance } from './packages.ts';
import { withCaveat, withRootCaveats } from './salvage.ts';

/** What a canonical URL in a definition means. */
export interface Resolution {
  key: string;
  /** Says that the version which it names is missing. */
  caveat?: string;
}

type Resolve = (canonical: string) => Resolution;
type Rename = (canonical: string) => string;

/** The extensions, and parts of extensions, whose canonical the compiler follows. */
const FOLLOWED = /(^valueSet|\/elementdefinition-maxValueSet|\/structuredefinition-imposeProfile)$/;

/** Gives each canonical its key, and collects the caveats. What is not text is left for the compiler to name. */
function renaming(resolve: Resolve, caveats: string[] = []): Rename {
  return (canonical) => {
    if (typeof canonical !== 'string') return canonical;
    const { key, caveat } = resolve(canonical);
    if (caveat) caveats.push(caveat);
    return key;
  };
}

function inExtensions(extensions: Extension[] | undefined, rename: Rename): Extension[] | undefined {
  return extensions?.map((each) => ({
    ...each,
    ...(each.valueCanonical && FOLLOWED.test(each.url) && { valueCanonical: rename(each.valueCanonical) }),
    ...(each.extension && { extension: inExtensions(each.extension, rename) }),
  }));
}

function inElement(element: ElementDefinition, resolve: Resolve): ElementDefinition {
  const caveats: string[] = [];
  const rename = renaming(resolve, caveats);
  const type = element.type?.map((each) => ({
    ...each,
    ...(each.profile && { profile: each.profile.map(rename) }),
    ...(each.targetProfile && { targetProfile: each.targetProfile.map(rename) }),
  }));
  const binding = element.binding && { ...element.binding, extension: inExtensions(element.binding.extension, rename) };
  if (binding?.strength === 'required' && binding.valueSet) binding.valueSet = rename(binding.valueSet);
  return caveats.reduce(withCaveat, { ...element, ...(type && { type }), ...(binding && { binding }) });
}

function inStructure(definition: StructureDefinition, resolve: Resolve): StructureDefinition {
  const caveats: string[] = [];
  const rename = renaming(resolve, caveats);
  const baseDefinition = definition.baseDefinition && rename(definition.baseDefinition);
  const extension = inExtensions(definition.extension, rename);
  const inList = (list?: { element: ElementDefinition[] }): typeof list => {
    const elements = list?.element?.map((element) => inElement(element, resolve));
    return elements ? { element: withRootCaveats(elements, definition.type, caveats) } : list;
  };
  const { differential, snapshot } = definition;
  return { ...definition, baseDefinition, extension, differential: inList(differential), snapshot: inList(snapshot) };
}

/** A copy in which each profile, extension and value set that the resource relies on is named by its key. */
export function withReferencesResolved(resource: Conformance, resolve: Resolve): Conformance {
  if (resource.resourceType === 'StructureDefinition') return inStructure(resource, resolve);
  const rename = renaming(resolve);
  if (resource.resourceType === 'ImplementationGuide') {
    return { ...resource, global: resource.global?.map((each) => ({ ...each, profile: rename(each.profile) })) };
  }
  if (resource.resourceType !== 'ValueSet' || !resource.compose) return resource;
  const inPart = (part: ValueSetComposeInclude): ValueSetComposeInclude => ({
    ...part,
    valueSet: part.valueSet?.map(rename),
  });
  const { include, exclude } = resource.compose;
  return { ...resource, compose: { include: include?.map(inPart), exclude: exclude?.map(inPart) } };
}
