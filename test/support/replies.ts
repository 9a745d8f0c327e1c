import { expect } from 'vitest';

export function succeeded(reply) {
  expect(reply.status, reply.text.slice(0, 2000)).toBeLessThan(300);
  return reply;
}

export function matchesOf(searchset, mode = 'match') {
  return (searchset.entry ?? []).filter(({ search }) => search.mode === mode).map(({ resource }) => resource);
}

export const locationsOf = (response) => response.entry.map((entry) => entry.response.location);
export const textsOf = (outcome) => (outcome?.issue ?? []).map(({ details }) => details.text).join('\n');

/** Each error as one line: its issue type, its codes, its path and its text. */
export function errorsOf(outcome) {
  expect(outcome.resourceType).toBe('OperationOutcome');
  return outcome.issue
    .filter(({ severity }) => severity === 'error' || severity === 'fatal')
    .map(({ code, details, expression }) =>
      [code, ...(details.coding ?? []).map((each) => each.code), expression?.[0], details.text].join(' '),
    );
}

/** Insists on the status, and on one error that has every one of the reasons: a code, a path or words from its text. */
export function expectRefusal(reply, status, ...reasons) {
  expect(reply.status, reply.text.slice(0, 2000)).toBe(status);
  const errors = errorsOf(reply.json);
  const fits = (line) =>
    reasons.every((reason) => (reason instanceof RegExp ? reason.test(line) : line.includes(reason)));
  expect(errors.some(fits), `No error has ${reasons.join(' and ')}:\n${errors.join('\n')}`).toBe(true);
}

/** Stricter than `expectRefusal`: the reason is held against the text of the first issue alone. */
export function expectLeadingReason({ status, json, text }, wanted, reason) {
  expect(status, text).toBe(wanted);
  expect(json.issue[0].details.text).toMatch(reason);
}

export function expectForbidden(reply, reason = /not cover/) {
  expectLeadingReason(reply, 403, reason);
  expect(reply.headers.get('www-authenticate')).toBe('Bearer error="insufficient_scope"');
}

export const expectHidden = (reply) => expectLeadingReason(reply, 404, /was not found/);
