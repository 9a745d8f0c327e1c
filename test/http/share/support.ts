import { SHLViewer } from 'kill-the-clipboard';
import { expect } from 'vitest';
import { callerWith } from '../../support/callers.ts';

export const SHARER = 'user/DocumentReference.r __share';

/** Makes a link, and reads it with a library that is not ours. */
export async function makeLink(who, document, options = {}) {
  const { status, text, json } = await who.post('share-links', { document: document.reference, ...options });
  expect(status, text).toBe(201);
  const receiver = new SHLViewer({ shlinkURI: json.link });
  return { ...json, receiver, payload: receiver.shl.payload };
}

export function askForManifest(gateway, { payload }, request = {}) {
  const headers = { 'Content-Type': 'application/json' };
  return callerWith(gateway).post(payload.url, { recipient: 'Example Clinic', ...request }, headers);
}

export const linksOf = async (who, query = '') => (await who.get(`share-links${query}`)).json.links;
