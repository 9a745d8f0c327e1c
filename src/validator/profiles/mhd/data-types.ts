import type { StructureDefinition } from 'fhir/r4';
import { guide } from '../define.ts';
import { codedAs, forbidden, invariant, oneOfTypes, type Rule, type Rules, refersTo, required } from '../rules.ts';
import { mhd, mhdExtension, r4 } from '../urls.ts';
import { MHD_VERSION, mhdProfile } from './common.ts';
import { IDENTIFIER_TYPES } from './terminology.ts';

const extensionProfile = guide(mhdExtension, MHD_VERSION);

function simpleExtension(id: string, usedOn: string[], value: Rule): StructureDefinition {
  return extensionProfile(
    { id, title: `MHD ${id} extension`, type: 'Extension', base: r4('Extension'), usedOn },
    { extension: forbidden, url: { fixedUri: mhdExtension(id) }, 'value[x]': [required, value] },
  );
}

function identifier(id: string, name: string, base: string, rules: Rules): StructureDefinition {
  return mhdProfile({ id, title: `MHD ${name}`, type: 'Identifier', base }, rules);
}

function urnOf(scheme: 'uuid' | 'oid'): Rules {
  const prefix = `urn:${scheme}:`;
  return {
    system: [required, { fixedUri: 'urn:ietf:rfc:3986' }],
    value: [
      required,
      invariant(
        `mhd-startswith${scheme}`,
        `This identifier is a URN that begins "${prefix}"`,
        `$this.startsWith('${prefix}')`,
      ),
    ],
  };
}

const recipients = ['Practitioner', 'Organization', 'Patient', 'RelatedPerson', 'Group', 'Device', 'Location'];

export const mhdDataTypes: StructureDefinition[] = [
  simpleExtension('HomeCommunityId', ['DocumentReference', 'List'], oneOfTypes('oid')),
  simpleExtension('authorOrg', ['List.source'], refersTo(r4('Organization'))),
  simpleExtension('designationType', ['List'], oneOfTypes('CodeableConcept')),
  simpleExtension('intendedRecipient', ['List'], refersTo(...recipients.map(r4))),
  simpleExtension('sourceId', ['List'], oneOfTypes('Identifier')),

  identifier('EntryUUID.Identifier', 'entryUUID', r4('Identifier'), {
    type: [required, codedAs(IDENTIFIER_TYPES, 'entryUUID')],
    ...urnOf('uuid'),
  }),
  identifier('UniqueIdIdentifier', 'uniqueId', r4('Identifier'), {
    type: [required, codedAs(IDENTIFIER_TYPES, 'uniqueId')],
    system: required,
    value: required,
  }),
  identifier('SubmissionSetUniqueIdIdentifier', 'SubmissionSet uniqueId', mhd('UniqueIdIdentifier'), urnOf('oid')),
];
