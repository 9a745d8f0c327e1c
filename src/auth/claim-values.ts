import type { JWTPayload } from 'jose';

const PRINTABLE = /^(?!\s*$)[^\p{Cc}\p{Cs}\uFFFE\uFFFF]{1,512}$/u;

/** Some issuers write a claim that has no value as `null`, and Ory Hydra writes no audience as an empty list. */
export function withoutEmptyClaims(claims: JWTPayload): JWTPayload {
  const isEmpty = (name: string, value: unknown): boolean =>
    value === null || (name === 'aud' && Array.isArray(value) && value.length === 0);
  return Object.fromEntries(Object.entries(claims).filter(([name, value]) => !isEmpty(name, value)));
}

/** A claim by its whole name, which may be a URL with dots in it, or else by a dotted path. */
export function claimAt(claims: JWTPayload, name: string): unknown {
  return member(claims, name) ?? name.split('.').reduce<unknown>(member, claims);
}

export function member(parent: unknown, name: string): unknown {
  const isOwn = typeof parent === 'object' && parent !== null && Object.hasOwn(parent, name);
  return isOwn ? (parent as Record<string, unknown>)[name] : undefined;
}

export function printable(claim: unknown): string | undefined {
  const text = Number.isSafeInteger(claim) ? String(claim) : claim;
  return typeof text === 'string' && PRINTABLE.test(text) ? text : undefined;
}
