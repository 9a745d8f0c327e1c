import * as z from 'zod';
import { createAuthenticator } from '../../../src/auth/authenticator.ts';
import { parseWith } from '../../../src/common/parse-settings.ts';
import { authSettings } from '../../../src/settings/auth.ts';

export const BASE_URL = 'https://gateway.example/fhir';

export function authenticatorFor(env) {
  return createAuthenticator({ ...parseWith(z.object(authSettings), env), BASE_URL });
}

export const secondsFromNow = (seconds) => Math.floor(Date.now() / 1000) + seconds;
