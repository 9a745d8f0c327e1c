import { isError } from '../../src/fhir/outcome.ts';
import { officialValidator } from './official-validator.ts';

const validator = officialValidator('ihe.iti.balp-1.1.4', 'ihe.iti.mhd-4.2.4');

export const TOKEN_USE = 'IHE.BasicAudit.OAUTHaccessTokenUse.Comprehensive';

/** The last part of the URL of the profile that a record claims. */
export const claimOf = (event) => event.meta?.profile?.[0].split('/').at(-1);

/** The errors in a record against one of the official MHD or BALP profiles, named as `claimOf` names it. */
export function auditErrors(event, name) {
  const profile = `https://profiles.ihe.net/ITI/${name.startsWith('IHE.MHD') ? 'MHD' : 'BALP'}/StructureDefinition/${name}`;
  return validator
    .check(event, { profile })
    .issues.filter(isError)
    .map((issue) => `${issue.expression}: ${issue.details.text}`);
}
