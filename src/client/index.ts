// The entry point `mhd-gateway/client`. It needs only Web standards, and loads neither the server nor the validator.
export type { PrivateKey } from '../common/client-assertion.ts';
export type { BackendServices } from './backend-services.ts';
export { type CallOptions, type Client, type ClientOptions, createClient } from './client.ts';
export type { Content } from './describe-file.ts';
export { ClientError, NO_ANSWER, TokenError } from './errors.ts';
export { LinkError, type LinkFault } from './links/error.ts';
export { type OpenedLink, type OpenOptions, openLink, type SharedFile } from './links/open.ts';
export { describeLink, type LinkDescription } from './links/payload.ts';
export type { DocumentName, PatientName } from './names.ts';
export type { Published, PublishOptions } from './publish.ts';
export type { DocumentQuery } from './search.ts';
export type { Summary } from './summary.ts';
