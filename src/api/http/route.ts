import type { Access } from '../../auth/access.ts';
import type { Permission } from '../../auth/grant.ts';
import type { AuditKind } from '../../features/audit/facts.ts';
import type { RequestAudit } from '../../features/audit/trail.ts';
import type { Services } from '../../features/services.ts';
import type { ErrorStatus } from '../../fhir/outcome.ts';
import type { SearchType } from '../../storage/search/table.ts';
import type { StoredType } from '../../storage/store/records.ts';
import type { Preferences } from './preferences.ts';
import type { FhirResponse } from './response.ts';

/** A request, as a handler sees it. */
export interface PublicContext extends Services {
  request: Request;
  requestId: string;
  address: string | undefined;
  /** The values of the path's `:name` segments. */
  params: Record<string, string>;
  query: URLSearchParams;
  /** The Accept header, or `_format` in its place. */
  accept: string;
  prefer: Preferences;
  /** Empty unless the route has a `requestBody`. */
  body: Uint8Array<ArrayBuffer>;
  /** Waits until there is memory for a response of about this size. Call it before reading a document into memory. */
  reserveResponse(bytes: number): Promise<void>;
}

export interface RequestContext extends PublicContext {
  access: Access;
  /** A handler that writes commits through this. For any other, the response's `entities` are recorded before it is sent. */
  audit: RequestAudit;
}

export type JsonSchema = Record<string, unknown>;

/** A request or response body, for the OpenAPI file. A schema that takes time to make is a function, so that starting is quick. */
export type Payload =
  { resources: string[] } | { mediaType: string; schema: JsonSchema | (() => JsonSchema); example?: unknown };

export interface QueryParameter {
  name: string;
  description: string;
  required?: boolean;
  example?: string;
}

/** One descriptor drives the app, the access check, the audit record, the CapabilityStatement and the OpenAPI file. */
interface RouteBase {
  name: string;
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  summary: string;
  description?: string;
  /** The heading that it is listed under. */
  tag: string;
  requestBody?: Payload[];
  bodyIsOptional?: boolean;
  /** The search whose parameters it takes. */
  search?: SearchType;
  parameters?: QueryParameter[];
  /** Its successful responses, by status. */
  responses: Record<number, Payload[]>;
  /** The errors that it can give, beyond those of any route with its security and body. */
  errors?: ErrorStatus[];
  /** Set when the response is not simply a resource, so the handler decides what Accept allows. */
  negotiatesItself?: boolean;
  capability?: { type?: string; interaction: string } | { type?: string; operation: string; definition: string };
}

export interface PublicRoute extends RouteBase {
  security: 'nothing';
  handle(context: PublicContext): Promise<FhirResponse> | FhirResponse;
}

export interface ProtectedRoute extends RouteBase {
  /** Every permission listed and any other scope named, or with `any-scope` a token that has some resource scope. */
  security: { type: StoredType; permissions: [Permission, ...Permission[]]; otherScope?: string } | 'any-scope';
  audit: AuditKind;
  /** The type of the resource that `:id` names, so that a refusal is recorded against its patient. */
  idType?: StoredType;
  handle(context: RequestContext): Promise<FhirResponse>;
}

export type Route = PublicRoute | ProtectedRoute;

export function fhirPayload(...resources: string[]): Payload[] {
  return [{ resources }];
}
