import type { Bundle } from 'fhir/r4';
import { openLink as receive } from '../../client/links/open.ts';
import { parseJson } from '../../fhir/json.ts';
import { localUrl } from '../api/requests.ts';

export interface OpenedLink {
  bundle: Bundle;
  isReplaced: boolean;
  /** It was made as the link was opened, as a combined summary is. */
  canChange: boolean;
}

/** The console opens only this gateway's links, each of which has one file. */
export async function openLink(link: string, recipient: string, passcode: string): Promise<OpenedLink> {
  const addressOf = (url: string): string => new URL(localUrl(url), document.baseURI).href;
  const [{ bytes, status, isWithdrawn }] = (await receive(link, { recipient, passcode, addressOf })).files;
  return {
    bundle: parseJson(new TextDecoder().decode(bytes)) as Bundle,
    isReplaced: isWithdrawn,
    canChange: status === 'can-change',
  };
}
