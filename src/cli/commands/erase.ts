import { userInfo } from 'node:os';
import { jsonLog } from '../../common/logging.ts';
import { uniqueKeys } from '../../common/unique-keys.ts';
import { normaliseIdentifier } from '../../fhir/ihi.ts';
import { IHI_SYSTEM } from '../../fhir/systems.ts';
import { erasable, erase, optOutsAt, type Subject } from '../../maintenance/erase.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import { Repository } from '../../storage/store/repository.ts';
import type { Stores } from '../../storage/store/stores.ts';
import { defineCommand, UsageError } from '../lib/command.ts';
import { counted } from '../lib/terminal.ts';
import { commandLineSettings } from '../operator/patients.ts';
import { commandLineKeys } from '../operator/seals.ts';
import { STORE_OPTIONS, WHICH_STORE, withStores } from '../operator/stores.ts';

type Named = Partial<Record<'document' | 'patient' | 'ihi', string>>;

const OPT_OUT_KEPT = 'That stays, with a Patient that has only their identifiers.';
const OPT_OUT_LOST = 'Once that is erased, whatever a clinic sends again is open to all. --keep-consent keeps it.';

async function subjectOf({ database }: Stores, { document, patient, ihi = '' }: Named): Promise<Subject> {
  if (document) return { documentId: document.replace(/^(DocumentReference|Bundle|Binary)\//, '') };
  if (patient) return { patientId: patient.replace(/^Patient\//, '') };
  const key = uniqueKeys.patientIdentifier(...normaliseIdentifier(IHI_SYSTEM, ihi));
  const claim = (await new Repository(database).findKeys([key])).get(key);
  if (!claim) throw new MaintenanceError('No patient here has that IHI. Nothing was erased.');
  return { patientId: claim.id };
}

export const run = defineCommand(
  {
    usage: 'erase (--document ID | --patient ID | --ihi NUMBER) --reason TEXT [--keep-consent] [--yes]',
    description: `Deletes a document, or a patient with all their documents and lists, for good. The audit trail is kept,\nand records the erasure. If it is sealed, erasing a patient needs AUDIT_SEAL_KEY.\n${WHICH_STORE}`,
    options: {
      document: { value: 'ID', help: "A DocumentReference's id" },
      patient: { value: 'ID', help: "A Patient's id" },
      ihi: { value: 'NUMBER', help: "A patient's IHI" },
      reason: { value: 'TEXT', help: 'The order or request, for the audit record; leave personal details out' },
      operator: { value: 'NAME', help: 'Who is erasing, for the audit record (default: your user name)' },
      'keep-consent': { help: "Keep the patient's opt-outs, and the identifiers that lead to them" },
      yes: { help: 'Erase. Without this, only list what would be erased' },
      ...STORE_OPTIONS,
    },
    examples: ['mhd-gateway erase --ihi 8003608129473500 --reason "Request 2026-114" --yes'],
  },
  ({ document, patient, ihi, reason, operator, yes, wrangler, 'keep-consent': keepsConsent }) => {
    if ([document, patient, ihi].filter(Boolean).length !== 1) {
      throw new UsageError('Give one of --document, --patient and --ihi.');
    }
    if (!reason?.trim()) throw new UsageError('Give a --reason, for the audit record.');

    return withStores({ wrangler }, async (stores) => {
      const subject = { ...(await subjectOf(stores, { document, patient, ihi })), keepsConsent };
      const optOuts = (await optOutsAt(stores, subject)).map(({ id }) => `Consent/${id}`).join(', ');
      if (optOuts)
        console.log(`This patient has opted out, in ${optOuts}. ${keepsConsent ? OPT_OUT_KEPT : OPT_OUT_LOST}`);
      const authority = { operator: operator || userInfo().username, reason };
      const sealing = { keys: await commandLineKeys(), log: jsonLog() };
      const resources = yes
        ? await erase(stores, subject, authority, commandLineSettings(), sealing)
        : await erasable(stores, subject);
      if (resources.length === 0 && !optOuts)
        throw new MaintenanceError('Nothing here has that id. Nothing was erased.');
      for (const { type, id } of resources) console.log(`${type}/${id}`);
      const count = counted(resources.length, 'resource');
      console.log(yes ? `Erased ${count}.` : `Would erase ${count}. This cannot be undone; add --yes to go ahead.`);
      return 0;
    });
  },
);
