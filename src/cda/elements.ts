// Elements are found by their local names, since the Australian extensions have had several namespaces.
import type { XmlElement } from '../fhir/xml/reader.ts';

export function at(from: XmlElement | undefined, path: string): XmlElement[] {
  const step = (elements: XmlElement[], name: string): XmlElement[] =>
    elements.flatMap(({ children }) => children.filter((child) => child.name === name));
  return path.split('/').reduce(step, from ? [from] : []);
}

/** The elements of this name at any depth, in order. */
export function within(from: XmlElement, name: string, found: XmlElement[] = []): XmlElement[] {
  for (const child of from.children) {
    if (child.name === name) found.push(child);
    within(child, name, found);
  }
  return found;
}

export function attribute(element: XmlElement | undefined, name: string): string | undefined {
  return element?.attributes[name]?.trim() || undefined;
}

export function texts(from: XmlElement | undefined, path: string): string[] {
  return at(from, path).flatMap(({ text }) => text.replace(/\s+/g, ' ').trim() || []);
}
