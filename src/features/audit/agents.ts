import type { AuditEventAgent, AuditEventAgentNetwork, Reference } from 'fhir/r4';
import type { Grant } from '../../auth/grant.ts';
import { AGENT } from './codes.ts';
import type { AuditFacts } from './facts.ts';
import type { Pattern } from './patterns.ts';
import { recordable } from './text.ts';

/** Stored data never holds the base URL, so this stands for it until the record is served. */
const BASE = '{base}';

export const GATEWAY: Reference = { display: 'mhd-gateway' };

/** The client, the gateway and, when the token names them, the user and the organisation. */
export function auditAgents({ actor, address, message }: AuditFacts, types: Pattern['agents']): AuditEventAgent[] {
  const grant = 'issuer' in actor ? actor : undefined;
  const user = grant && userOf(grant);
  const client: AuditEventAgent = {
    type: { coding: [types.client] },
    who:
      'issuer' in actor
        ? identified(actor, actor.clientId ?? actor.subject ?? 'unnamed')
        : { identifier: { value: 'anonymous' }, display: recordable(actor.description, 200) },
    requestor: !user,
    network: networkOf(address),
  };
  const server: AuditEventAgent = {
    type: { coding: [types.server] },
    who: GATEWAY,
    // PMIR's profile requires the name of a message's destination.
    ...(message && { name: GATEWAY.display }),
    requestor: false,
    network: { address: BASE, type: '5' },
  };
  if (!grant) return [client, server];

  const policy = [policyOf(grant)];
  const agents = user
    ? [client, server, { type: { coding: [types.user] }, who: user, requestor: true, policy }]
    : [{ ...client, policy }, server];
  return grant.organization ? [...agents, organizationAgent(grant.organization)] : agents;
}

function organizationAgent(value: string): AuditEventAgent {
  return {
    type: { coding: [AGENT.organization] },
    who: { type: 'Organization', identifier: { value } },
    requestor: false,
  };
}

/** RFC 9068 section 2.2: a client that acts for itself is its token's subject. */
function userOf(grant: Grant): Reference | undefined {
  const name = grant.subject ?? grant.fhirUser;
  if (name === undefined || name === grant.clientId) return undefined;
  const who = identified(grant, name);
  return grant.userName ? { ...who, display: grant.userName } : who;
}

/** Subjects and client ids are unique only within their issuer, which therefore is their system. */
function identified({ issuer }: Grant, value: string): Reference {
  return { identifier: /^[a-z][a-z0-9+.-]*:\S+$/.test(issuer) ? { system: issuer, value } : { value } };
}

/**
 * BALP records the token's id (jti). It identifies the token in the issuer's log, and cannot be used as a credential.
 */
function policyOf({ tokenId }: Grant): string {
  return `urn:ietf:params:oauth:jti:${encodeURIComponent(tokenId ?? 'none')}`;
}

function networkOf(address: string | undefined): AuditEventAgentNetwork {
  if (!address) return { address: 'unknown' };
  return address.includes('://')
    ? { address: recordable(address, 300), type: '5' }
    : { address: recordable(address, 64), type: '2' };
}
