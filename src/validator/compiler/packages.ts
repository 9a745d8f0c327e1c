import type { CodeSystem, ImplementationGuide, StructureDefinition, ValueSet } from 'fhir/r4';
import { parseJson } from '../../fhir/json.ts';
import { decodeText } from '../../fhir/text.ts';
import { readArchive } from './archive.ts';
import {
  type Files,
  filesIn,
  GuideError,
  type GuideFiles,
  JSON_OR_XML,
  locateGuide,
  readGuideFiles,
} from './guide-files.ts';
import { installedFolder, MANIFEST } from './package-cache.ts';

export type Conformance = StructureDefinition | ValueSet | CodeSystem | ImplementationGuide;

export interface FhirPackage {
  /** `name#version`, or several of those separated by commas. Definitions outside a package have an empty id. */
  id: string;
  resources: Conformance[];
  /** The version of each package that it needs, by name. */
  dependencies?: Record<string, string>;
  /** The canonical URLs under which it holds every definition. */
  canonicals?: string[];
  /** For a loaded package: the key that a URL with no version means in it, where that is not the URL itself. */
  scope?: Record<string, string>;
}

/** Gives the resource that a file of XML holds, if it is FHIR. */
export type XmlReader = (text: string) => unknown;

/** Later ones replace the definitions of earlier ones that have the same URL. */
const DEPENDENCIES = [
  'hl7.fhir.r4.examples',
  'hl7.terminology.r4',
  'hl7.fhir.uv.extensions.r4',
  'hl7.fhir.uv.ips',
  'hl7.fhir.au.base',
];
const KINDS = ['StructureDefinition', 'ValueSet', 'CodeSystem', 'ImplementationGuide'];
/** By convention a file's name starts with its resource's type, which saves parsing 150 MB of examples. */
const NAMED_AS_ANOTHER_KIND = /^(?!StructureDefinition|ValueSet|CodeSystem)[A-Z][A-Za-z]+-/;
/** The R4 package holds examples of profiles too. */
const EXAMPLE = /^StructureDefinition-example-/;

type Json = Record<string, unknown>;

/** R4, its terminology and extensions, IPS and AU Base, from npm. */
export function readDependencies(names = DEPENDENCIES): FhirPackage[] {
  return names.map((name) => {
    const folder = installedFolder(name, import.meta.dirname);
    if (!folder) throw new GuideError(`The FHIR package ${name} is not installed. Run npm ci.`);
    const files = filesIn(
      folder,
      false,
      (file) => JSON_OR_XML.test(file) && !NAMED_AS_ANOTHER_KIND.test(file) && !EXAMPLE.test(file),
    );
    return packageOf(folder, files);
  });
}

/**
 * Reads definitions from a `.tgz` package, a folder, one file, or an installed npm package. `readXml` is passed in
 * because it needs the element model, which the build makes from packages that it reads here.
 */
export function readPackage(
  source: string,
  readXml?: XmlReader,
  onRead?: (files: GuideFiles, isDeep: boolean) => void,
): FhirPackage {
  const path = locateGuide(source);
  const read = (isDeep: boolean): FhirPackage => {
    const given = readGuideFiles(path, isDeep);
    onRead?.(given, isDeep);
    if (given.extent === 'file') return packageInFile(given, readXml);
    const found = packageOf(given.path, given.files, readXml);
    // A manifest with no definitions beside it is that of a project, which keeps them in folders.
    return given.extent === 'top' && found.resources.length === 0 ? read(true) : found;
  };
  try {
    const found = read(false);
    if (found.resources.length > 0 || found.dependencies) return found;
  } catch (cause) {
    throw cause instanceof GuideError ? cause : new GuideError(`Cannot read ${source}: ${(cause as Error).message}`);
  }
  throw new GuideError(`${source} holds no ${KINDS.slice(0, -1).join(', ')} or ${KINDS.at(-1)}.`);
}

function packageInFile({ path: file, files }: GuideFiles, readXml?: XmlReader): FhirPackage {
  const [bytes] = [...files.values()] as [Buffer];
  const isArchive = (bytes[0] === 0x1f && bytes[1] === 0x8b) || /\.(tgz|tar|gz)$/i.test(file);
  return isArchive
    ? packageOf(file, filesInArchive(file, bytes), readXml)
    : { id: '', resources: definitionsIn(parse(file, bytes, readXml)) };
}

function filesInArchive(file: string, archive: Buffer): Files {
  const nameOf = (path: string): string => /^(?:\.\/)?(?:package\/)?([^/.][^/]*)$/.exec(path)?.[1] ?? '';
  try {
    const files = readArchive(archive, (path) => JSON_OR_XML.test(nameOf(path)));
    return new Map(Array.from(files, ([path, bytes]) => [nameOf(path), bytes]));
  } catch (cause) {
    throw new GuideError(`${file} is not a readable .tgz archive: ${(cause as Error).message}`);
  }
}

function parse(name: string, bytes: Buffer, readXml?: XmlReader): Json | undefined {
  let isXml = /\.xml$/i.test(name);
  try {
    const text = decodeText(bytes);
    if (text.trim() === '') throw new Error('it is empty');
    isXml = /^\s*</.test(text);
    return ((isXml ? readXml?.(text) : readJson(text)) ?? undefined) as Json | undefined;
  } catch (cause) {
    throw new GuideError(`${name} is not ${isXml ? 'FHIR XML' : 'JSON'}: ${(cause as Error).message}`);
  }
}

/** `JSON.parse` has no limit on size, which code systems need. `parseJson` gives an error its line and column. */
function readJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return parseJson(text);
  }
}

/** The resource itself if it is a definition, or the definitions in a Bundle. */
function definitionsIn(resource: Json | undefined): Conformance[] {
  if (resource?.resourceType === 'Bundle' && Array.isArray(resource.entry)) {
    return resource.entry.flatMap((entry) => definitionsIn(entry?.resource));
  }
  return KINDS.includes(String(resource?.resourceType)) ? [resource as unknown as Conformance] : [];
}

function packageOf(source: string, files: Files, readXml?: XmlReader): FhirPackage {
  const read = (name: string): Json | undefined => {
    const bytes = files.get(name);
    return bytes && parse(`${name} in ${source}`, bytes, readXml);
  };
  const { name, version, canonical, fhirVersions, dependencies } = read(MANIFEST) ?? {};
  if (Array.isArray(fhirVersions) && !fhirVersions.some((each) => String(each).startsWith('4.0'))) {
    throw new GuideError(`${source} is for FHIR ${fhirVersions.join(', ')}; only R4 (4.0) packages can be compiled.`);
  }
  const resources = [...files.keys()].sort().flatMap((file) => definitionsIn(read(file)));
  return {
    id: name ? `${name}#${version ?? 'current'}` : '',
    resources,
    dependencies: dependencies as FhirPackage['dependencies'],
    canonicals: typeof canonical === 'string' ? [canonical.replace(/\/$/, '')] : impliedCanonicals(resources, !!name),
  };
}

/** Where no manifest gives the canonical, an ImplementationGuide's URL does, or the one that a package's profiles share. */
function impliedCanonicals(resources: Conformance[], isPackage: boolean): string[] {
  const under = (type: string): string[] => {
    const urls = resources.filter(({ resourceType }) => resourceType === type).map(({ url }) => String(url));
    return [...new Set(urls.filter((url) => url.includes(`/${type}/`)).map((url) => url.split(`/${type}/`)[0] ?? ''))];
  };
  const [guides, profiles] = [under('ImplementationGuide'), under('StructureDefinition')];
  return guides.length === 0 && isPackage && profiles.length === 1 ? profiles : guides;
}
