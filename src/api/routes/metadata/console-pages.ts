import type { Hono } from 'hono';
import { html } from 'hono/html';
import type { Services } from '../../../features/services.ts';
import { page } from '../../../generated/web.ts';
import type { Clinic } from '../../../settings/clinics.ts';

export const HEADERS = {
  'Cache-Control': 'no-cache',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};
export const NEVER_CACHED = { ...HEADERS, 'Cache-Control': 'no-store' };

const NOT_LISTED =
  "This clinic's server may not launch the console. Ask the gateway's operator to list it in CONSOLE_CLINICS, " +
  'exactly as the launch gives it in "iss".';

/** The console's script takes this away. A sandboxed frame may never run it, and would otherwise stay blank. */
const STARTING =
  '<main><p>Starting the console…</p><p class="soft">If this stays, no patient is open. A sandboxed frame needs ' +
  'allow-scripts and allow-same-origin.</p></main>';

/** What a launched page is told of the clinic that launched it. */
export type LaunchingClinic = Omit<Clinic, 'frameOrigins'>;

/**
 * A page may call its own gateway, and for sign-in the issuer's token endpoint. A launched page may also call the one
 * clinic that launched it, and be framed by that clinic. So the policy does not grow with the list, or disclose it.
 */
async function contentSecurityPolicy({ settings, authenticator }: Services, clinic?: Clinic): Promise<string> {
  const smart = settings.CONSOLE_CLIENT_ID
    ? await authenticator.smartConfiguration().catch(() => undefined)
    : undefined;
  const origins = [smart?.token_endpoint, clinic?.iss, clinic?.tokenOrigin]
    .map(String)
    .filter((address) => URL.canParse(address))
    .map((address) => new URL(address).origin);
  const called = ["'self'", ...new Set(origins)].join(' ');
  const framers = clinic?.frameOrigins.join(' ') || "'none'";
  return `default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src ${called}; base-uri 'none'; form-action 'none'; frame-ancestors ${framers}`;
}

function launchedPage({ frameOrigins: _, ...told }: Clinic): string {
  return page.replace('id="console">', () => `id="console" ${html`data-clinic="${JSON.stringify(told)}"`}>${STARTING}`);
}

/** SMART's EHR launch. The browser does all the talking to the clinic, and the gateway none. */
function mountLaunch(app: Hono, services: Services): void {
  const clinics = services.settings.CONSOLE_CLINICS;
  app.get('/launch', async (context) => {
    const { iss, state, clinic: id } = context.req.query();
    // An authorisation server's answer may have an `iss` too, which is its own (RFC 9207).
    const isLaunch = iss !== undefined && state === undefined;
    const clinic = clinics.find((each) => (isLaunch ? each.iss === iss : each.id === id));
    const headers = { ...NEVER_CACHED, 'Content-Security-Policy': await contentSecurityPolicy(services, clinic) };
    return clinic ? context.html(launchedPage(clinic), 200, headers) : context.text(NOT_LISTED, 403, headers);
  });
  // Each clinic has its own redirect URI, so that one's answer cannot be taken for another's (RFC 9700, 4.4.2.2).
  app.get('/launch/:id', (context) => {
    const answer = new URL(context.req.url).searchParams;
    answer.set('clinic', context.req.param('id'));
    // The page's links are relative, so it is served beside the console's own address.
    return context.body(null, 303, { ...NEVER_CACHED, Location: `../launch?${answer}` });
  });
}

export function mountPages(app: Hono, services: Services): void {
  app.get('/', async (context) => {
    // The page's links are relative, so under a prefix its address must end in a slash.
    const { pathname } = new URL(context.req.url);
    if (!pathname.endsWith('/')) return context.redirect(`./${pathname.split('/').at(-1)}/`);
    return context.html(page, 200, { ...HEADERS, 'Content-Security-Policy': await contentSecurityPolicy(services) });
  });
  if (services.settings.CONSOLE_CLINICS.length > 0) mountLaunch(app, services);
}
