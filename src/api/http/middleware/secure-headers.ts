import { secureHeaders } from 'hono/secure-headers';

/** A browser that is led to a response runs nothing in it, and does not guess its type. */
export const inertInBrowsers = secureHeaders({
  contentSecurityPolicy: { sandbox: [], defaultSrc: ["'none'"], frameAncestors: ["'none'"] },
  xContentTypeOptions: true,
  // Hono's other defaults concern pages, or commit the operator's whole domain, as HSTS does.
  crossOriginOpenerPolicy: false,
  crossOriginResourcePolicy: false,
  originAgentCluster: false,
  referrerPolicy: false,
  strictTransportSecurity: false,
  xDnsPrefetchControl: false,
  xDownloadOptions: false,
  xFrameOptions: false,
  xPermittedCrossDomainPolicies: false,
  xXssProtection: false,
});
