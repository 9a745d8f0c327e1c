import type { DocumentReference, Identifier, List } from 'fhir/r4';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { MHD_IDENTIFIER_TYPES, URI_SYSTEM } from '../../fhir/systems.ts';

type Kind = 'uniqueId' | 'entryUUID';

// These functions run before validation, so they must cope with identifiers that are not valid FHIR.
function kindOf(identifier: Identifier | undefined): string | undefined {
  const codings = identifier?.type?.coding;
  return Array.isArray(codings) ? codings.find((coding) => coding?.system === MHD_IDENTIFIER_TYPES)?.code : undefined;
}

function startsWith(identifier: Identifier | undefined, prefix: string): boolean {
  return (
    identifier?.system === URI_SYSTEM && typeof identifier.value === 'string' && identifier.value.startsWith(prefix)
  );
}

export function markAs(kind: Kind, identifier: Identifier | undefined): void {
  if (typeof identifier !== 'object' || identifier === null || Array.isArray(identifier) || kindOf(identifier)) return;
  const coding = { system: MHD_IDENTIFIER_TYPES, code: kind };
  if (identifier.type === undefined) identifier.type = { coding: [coding] };
  else if (Array.isArray(identifier.type?.coding)) identifier.type.coding.push(coding);
  else if (identifier.type?.text && identifier.type.coding === undefined) identifier.type.coding = [coding];
}

function identifiersOf({ identifier }: DocumentReference | List): Identifier[] {
  return Array.isArray(identifier) ? identifier : [];
}

export function identifierOfKind(resource: DocumentReference | List, kind: Kind): Identifier | undefined {
  return identifiersOf(resource).find((identifier) => kindOf(identifier) === kind);
}

function markFirst(
  resource: DocumentReference | List,
  kind: Kind,
  fits: (identifier: Identifier | undefined) => boolean,
): void {
  if (identifierOfKind(resource, kind)) return;
  markAs(
    kind,
    identifiersOf(resource).find((identifier) => !kindOf(identifier) && fits(identifier)),
  );
}

function markEntryUuid(resource: DocumentReference | List): void {
  markFirst(
    resource,
    'entryUUID',
    (identifier) => identifier?.use === 'official' && startsWith(identifier, 'urn:uuid:'),
  );
}

/** Before 4.2.4, MHD told identifiers apart by `use`. This adds the `type` that it asks for now. */
export function typeListIdentifiers(list: List): void {
  markFirst(list, 'uniqueId', (identifier) => identifier?.use === 'usual');
  markFirst(list, 'uniqueId', (identifier) => identifier?.use === undefined && startsWith(identifier, 'urn:oid:'));
  markEntryUuid(list);
}

export function typeDocumentIdentifiers(document: DocumentReference): void {
  markAs('uniqueId', document.masterIdentifier);
  markEntryUuid(document);
}

/** The store's unique key for the uniqueId of a document, or of a SubmissionSet or Folder. */
export function uniqueIdKey(kind: 'document' | 'list', { system = '', value = '' }: Identifier = {}): string {
  return uniqueKeys[kind](system, value);
}
