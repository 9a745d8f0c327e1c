import { describe, expect, test } from 'vitest';
import { auditEvent } from '../../../src/features/audit/event.ts';
import { auditErrors, claimOf, TOKEN_USE } from '../../support/audit-profiles.ts';

const issuer = 'https://login.example';
const ACTORS = [
  { issuer, subject: 'u1', userName: 'Synthetic User', clientId: 'app', tokenId: 'j 1', emergency: 'BTG' },
  { issuer, subject: 'app', clientId: 'app' },
  { issuer: 'not a URI' },
  { description: 'The holder of a link\u0000' },
];
const DOCUMENTS = ['DocumentReference/d1', 'DocumentReference/d2'];

const KINDS = [
  ['ITI-65', 'IHE.MHD.ProvideBundle.Audit.Recipient', undefined, ['List/s1', 'List/f1', ...DOCUMENTS]],
  ['ITI-66', 'IHE.MHD.FindDocumentLists.Audit.Responder', 'Query', ['List/s1']],
  ['ITI-67', 'IHE.MHD.FindDocumentReferences.Audit.Responder', 'Query', DOCUMENTS],
  ['ITI-68', 'IHE.MHD.RetrieveDocument.Audit.Responder', 'Read', ['DocumentReference/d1', 'Bundle/d1']],
  ['ITI-105', 'IHE.MHD.SimplifiedPublish.Audit.Recipient', 'Create', ['List/s1', ...DOCUMENTS]],
  ['ITI-106', 'IHE.MHD.GenerateMetadata.Audit.Recipient', 'Create', DOCUMENTS],
  ['create', 'IHE.BasicAudit.PatientCreate', 'Create', ['Patient/p1']],
  ['read', 'IHE.BasicAudit.PatientRead', 'Read', ['List/s1']],
  ['update', 'IHE.BasicAudit.PatientUpdate', 'Update', ['DocumentReference/d1']],
  ['delete', 'IHE.BasicAudit.PatientDelete', 'Delete', DOCUMENTS],
  ['search', 'IHE.BasicAudit.PatientQuery', 'Query', []],
  ['disclosure', 'IHE.BasicAudit.PrivacyDisclosure.Source', undefined, DOCUMENTS],
];

describe.each(KINDS)('%s', (kind, profile, withoutPatient, resources) => {
  const facts = { id: 'e1', kind, recorded: 0, status: 200, query: 'List?a=é', patientId: 'p1', resources };

  test.each(ACTORS)(`meets ${profile} for actor %#`, (actor) => {
    for (const known of [{}, { address: '127.0.0.1', requestId: 'r1' }]) {
      const event = auditEvent({ ...facts, ...known, actor });
      expect(claimOf(event)).toBe(profile);
      expect(auditErrors(event, profile)).toEqual([]);
    }
  });

  test("meets BALP's profile when there is no patient", () => {
    const event = auditEvent({ ...facts, patientId: undefined, actor: ACTORS[0] });
    expect(claimOf(event)).toBe(withoutPatient ? `IHE.BasicAudit.${withoutPatient}` : TOKEN_USE);
    expect(auditErrors(event, claimOf(event))).toEqual([]);
    expect(auditErrors(event, profile)).not.toEqual([]);
  });

  test.each(ACTORS)('meets a profile when actor %# is refused', (actor) => {
    for (const known of [{}, { resources: [] }, { resources: [], patientId: undefined, query: undefined }]) {
      const event = auditEvent({ ...facts, ...known, actor, status: 403, reason: 'forbidden' });
      if (actor.issuer) expect(claimOf(event)).toBeDefined();
      expect(auditErrors(event, claimOf(event) ?? TOKEN_USE)).toEqual([]);
    }
  });
});
