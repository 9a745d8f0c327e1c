// Accounts for every resource of the input that no section lists.
import type { DomainResource } from 'fhir/r4';
import { addedNarrative } from '../reading/narrative.ts';
import { counted } from '../reading/words.ts';
import type { Context, Entries } from './entries.ts';
import { leftOut, type Note, repaired } from './notes.ts';
import { ENTRY_TYPES } from './sections.ts';
import { type Candidate, isEnteredInError } from './select.ts';
import type { Source } from './sources.ts';

function hadBookkeeping({ resource }: Source): boolean {
  const { meta, text } = resource as DomainResource;
  return Boolean(meta?.profile || meta?.versionId || (text && !addedNarrative(resource as DomainResource)));
}

export function notesOn(candidates: Candidate[], entries: Entries, context: Context): Note[] {
  const { sources, subject, faults, isExcluded } = context;
  const omissions = new Map(candidates.map(({ source, omission }) => [source, omission]));
  let unrelated = 0;

  function noteOn(source: Source): Note | Note[] {
    const { name, resource } = source;
    const omission = omissions.get(source);
    if (entries.resources.has(source))
      return omission
        ? { ...omission, message: `${omission.message} It is in the Bundle, as an entry refers to it.` }
        : [];
    if (omission) return omission;
    if (faults.has(source)) return leftOut(name, 'invalid', `It cannot be made valid. ${faults.get(source)}`);
    if (subject.records.has(source)) return leftOut(name, 'duplicate', 'Another record of the same patient is used.');
    const isClinical = ENTRY_TYPES.includes(resource.resourceType);
    const owner = subject.ownerOf(source) ?? (isClinical ? 'unknown' : 'other');
    if (owner === 'unknown' && isClinical)
      return leftOut(name, 'unknown-patient', 'It names no patient who is in the input.');
    if (owner !== 'patient') {
      unrelated++;
      return [];
    }
    if (isExcluded(source)) return leftOut(name, 'excluded', 'It was excluded by name.');
    if (isEnteredInError(source)) return leftOut(name, 'entered-in-error', 'It was entered in error.');
    if (resource.resourceType === 'Composition')
      return leftOut(
        name,
        'no-section',
        "Its sections and their narrative are not used, except for a patient's story.",
      );
    return leftOut(name, 'no-section', 'No section lists such a resource, and no entry refers to it.');
  }

  const notes = [...sources.all.flatMap(noteOn), ...entries.notes];
  // Other people's records are counted and not named, since a report may be kept with this patient's.
  if (unrelated > 0)
    notes.push(
      leftOut(counted(unrelated, 'other resource'), 'unrelated', "Not this patient's, and not needed by any entry."),
    );
  const tidied = [...entries.resources.keys()].filter(hadBookkeeping).length;
  if (tidied > 0)
    notes.push(
      repaired(
        counted(tidied, 'resource'),
        'bookkeeping',
        'Profile claims, version ids and generated narrative are dropped.',
      ),
    );
  return notes;
}
