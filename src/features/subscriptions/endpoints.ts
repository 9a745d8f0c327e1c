/** Some servers read these as a step out of the folder, although a URL parser does not. */
const DISGUISED_STEP = /%2f|%5c|%25|(\.|%2e){2}(;|%3b)/i;

/** Whether an endpoint is at or under one of the operator's base URLs, compared as parsed origin and path. */
export function isAllowedEndpoint(endpoint: string, bases: string[]): boolean {
  if (!URL.canParse(endpoint)) return false;
  const { origin, pathname, protocol, username, password } = new URL(endpoint);
  if (!/^https?:$/.test(protocol) || username || password || DISGUISED_STEP.test(pathname)) return false;
  return bases.some((base) => `${origin}${pathname}/`.startsWith(`${base}/`));
}

/** The gateway sets these itself, or they would change where and how the request is sent. */
const RESERVED_HEADER =
  /^(host|content-(type|length|encoding)|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer|proxy-.*)$/i;

/** Reads one `Subscription.channel.header`, unless it is malformed or reserved. */
export function parseHeader(line: string): [name: string, value: string] | undefined {
  const [, name, value] = /^([\w!#$%&'*+.^`|~-]{1,100}):([ -~]{1,4096})$/.exec(line) ?? [];
  return name && value?.trim() && !RESERVED_HEADER.test(name) ? [name, value.trim()] : undefined;
}
