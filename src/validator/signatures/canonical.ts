import canonicalize from 'canonicalize';
import type { Bundle } from 'fhir/r4';
import { quoted } from '../../fhir/parse-error.ts';
import type { Jws } from './jws.ts';
import { NotIntact } from './verdict.ts';

/** What a signature leaves out, besides itself. */
export interface Coverage {
  /** Elements of the Bundle. */
  bundle: string[];
  /** Elements of every resource in it. */
  resources: string[];
}

const JSON_METHOD = 'http://hl7.org/fhir/canonicalization/json';
const WHOLE: Coverage = { bundle: [], resources: [] };
const DOCUMENT: Coverage = { bundle: ['id', 'meta'], resources: [] };

/** R4 does not say whether `#data` and `#static` reach a Bundle's entries, so each has two readings, the fuller first. */
const METHODS = new Map<string, Coverage[]>([
  [JSON_METHOD, [WHOLE]],
  [`${JSON_METHOD}#document`, [DOCUMENT]],
  [`${JSON_METHOD}#data`, [WHOLE, { bundle: [], resources: ['text'] }]],
  [
    `${JSON_METHOD}#static`,
    [
      { bundle: ['meta'], resources: [] },
      { bundle: ['meta'], resources: ['text', 'meta'] },
    ],
  ],
]);

/** What the signature may cover, by the method that it names. Throws `NotIntact` for a method that is not supported. */
export function coveragesOf({ type, signature }: Bundle, { header }: Jws): Coverage[] {
  const [mediaType = '', ...parameters] = String(signature?.targetFormat ?? '').split(';');
  const stated = parameters.map((each) => /^\s*canonicalization=\s*"?([^"\s]+)/i.exec(each)?.[1]).find(Boolean);
  const method = header.canon ?? stated;
  if (method === undefined) {
    if (mediaType.includes('xml')) throw new NotIntact('not-checked', 'It signs XML, and only JSON is canonicalised.');
    return type === 'document' ? [WHOLE, DOCUMENT] : [WHOLE];
  }
  if (typeof method !== 'string') throw new NotIntact('broken', 'Its canon is not a URL.');
  const coverages = METHODS.get(method);
  if (coverages) return coverages;
  const name = quoted(method.replace('http://hl7.org/fhir/canonicalization/', ''));
  throw new NotIntact('not-checked', `The canonicalisation method ${name} is not supported.`);
}

/** The covered part of a Bundle, as RFC 8785 writes it. */
export function canonicalText(bundle: object, coverage: Coverage): string {
  const covered = without(bundle, ['signature', ...coverage.bundle]);
  return canonicalize(coverage.resources.length > 0 ? withoutInResources(covered, coverage.resources) : covered) ?? '';
}

function without(value: object, names: string[]): object {
  return Object.fromEntries(Object.entries(value).filter(([name]) => !names.includes(name)));
}

function withoutInResources(value: unknown, names: string[]): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => withoutInResources(item, names));
  const kept = Object.entries('resourceType' in value ? without(value, names) : value);
  return Object.fromEntries(kept.map(([name, member]) => [name, withoutInResources(member, names)]));
}

/** A sentence that says what could have changed without breaking the signature, if anything could. */
export function uncoveredText({ bundle, resources }: Coverage): string | undefined {
  const parts = [
    ...resources.map((name) => `any resource's ${name === 'text' ? 'narrative' : name}`),
    ...(bundle.length > 0 && resources.length === 0 ? [`the Bundle's ${bundle.join(' and ')}`] : []),
  ];
  return parts.length > 0 ? `It does not cover ${parts.join(' or ')}.` : undefined;
}
