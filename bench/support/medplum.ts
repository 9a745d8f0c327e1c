import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { indexStructureDefinitionBundle, loadDataType, validateResource } from '@medplum/core';
import { AU_CORE, AU_PS, filesIn, npmPackage, officialPackage } from '../../test/comparison/packages.ts';

/** Medplum with the official profiles loaded. It checks each entry against the profile it claims, or R4 if none. */
export function medplumValidator() {
  for (const name of ['Bundle-types.json', 'Bundle-resources.json']) {
    indexStructureDefinitionBundle(JSON.parse(readFileSync(join(npmPackage('hl7.fhir.r4.examples'), name), 'utf8')));
  }
  const folders = [
    ...['hl7.fhir.uv.extensions.r4', 'hl7.fhir.uv.ips', 'hl7.fhir.au.base'].map(npmPackage),
    ...[AU_CORE, AU_PS].map(officialPackage),
  ];
  const profiles = new Map();
  for (const { text } of folders.flatMap((folder) => filesIn(folder, /^StructureDefinition-/))) {
    const profile = JSON.parse(text);
    // Medplum cannot load Bundle profiles that slice by profile, and the entries do not need them.
    if (profile.kind === 'logical' || profile.type === 'Bundle') continue;
    profiles.set(profile.url, profile);
  }
  for (const profile of profiles.values()) if (profile.kind !== 'resource') loadDataType(profile);

  return (text) => {
    const counts = { entries: 0, withProfile: 0, refused: 0 };
    for (const { resource } of JSON.parse(text).entry) {
      const profile = profiles.get(resource.meta?.profile?.[0]);
      counts.entries++;
      if (profile) counts.withProfile++;
      try {
        validateResource(resource, { profile });
      } catch {
        counts.refused++;
      }
    }
    return counts;
  };
}
