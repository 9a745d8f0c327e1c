import type { CodeSystem, StructureDefinition, ValueSet } from 'fhir/r4';
import { auCoreClinical } from './au-core/clinical.ts';
import { auCoreMedicines } from './au-core/medicines.ts';
import { auCoreObservations } from './au-core/observations.ts';
import { auCoreParticipants } from './au-core/participants.ts';
import { auCoreVitalSigns } from './au-core/vital-signs.ts';
import { auPsBundle } from './au-ps/bundle.ts';
import { auPsClinical } from './au-ps/clinical.ts';
import { auPsComposition } from './au-ps/composition.ts';
import { auPsParticipants } from './au-ps/participants.ts';
import { mhdBundles } from './mhd/bundles.ts';
import { mhdDataTypes } from './mhd/data-types.ts';
import { mhdDocumentReferences } from './mhd/document-references.ts';
import { mhdLists } from './mhd/lists.ts';
import { mhdParameters } from './mhd/parameters.ts';
import { mhdTerminology } from './mhd/terminology.ts';

/** AU Core 2.0.0, AU PS 1.0.0 and MHD 4.2.4 (less its audit profiles), which are not on npm. */
export const statedDefinitions: (StructureDefinition | ValueSet | CodeSystem)[] = [
  ...auCoreParticipants,
  ...auCoreClinical,
  ...auCoreMedicines,
  ...auCoreObservations,
  ...auCoreVitalSigns,
  ...auPsParticipants,
  ...auPsClinical,
  auPsComposition,
  auPsBundle,
  ...mhdTerminology,
  ...mhdDataTypes,
  ...mhdDocumentReferences,
  ...mhdLists,
  ...mhdParameters,
  ...mhdBundles,
];
