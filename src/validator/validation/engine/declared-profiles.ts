import { withoutVersion } from '../schema/compiled-rules.ts';
import type { Profile } from '../schema/schema-resolver.ts';
import { cut, either } from '../wording.ts';
import { isObject, type JsonObject } from './node.ts';
import type { ResourceContext } from './resource-context.ts';
import type { ValidationIssue } from './result.ts';
import type { ValidationState } from './state.ts';

export function declaredProfileUrls({ meta }: JsonObject): unknown[] {
  return isObject(meta) && Array.isArray(meta.profile) ? meta.profile : [];
}

/** The profiles in a resource's `meta.profile`, most specific first. The first call reports any that are unusable. */
export function declaredProfilesOf(resourceContext: ResourceContext, state: ValidationState): Profile[] {
  if (resourceContext.declaredProfiles) return resourceContext.declaredProfiles;
  const declaredProfiles: Profile[] = [];
  declaredProfileUrls(resourceContext.resource).forEach((url, index) => {
    if (typeof url !== 'string' || state.ignoresProfile?.(url)) return;
    const profile = state.resolver.find(url, state.profile.scope);
    if (profile && declaredProfiles.includes(profile)) return;
    if (profile?.schema.type === resourceContext.node.type) {
      const isOtherVersion = url.includes('|') && profile !== state.resolver.find(withoutVersion(url));
      if (isOtherVersion && state.tolerates(profile)) state.toleratedClaims.push([resourceContext, profile]);
      else declaredProfiles.push(profile);
    } else if (profile?.key !== 'Resource' && profile?.key !== 'DomainResource') {
      state.issues.push({
        node: resourceContext.node.at('meta').at('profile', index),
        ...whyUnusable(url, profile, resourceContext, state),
      });
    }
  });
  if (declaredProfiles.length > 1) declaredProfiles.sort((a, b) => b.baseDefinitions.size - a.baseDefinitions.size);
  // A copy has no room to spare, and a large document has thousands of these.
  resourceContext.declaredProfiles = declaredProfiles.slice();
  return resourceContext.declaredProfiles;
}

function whyUnusable(
  url: string,
  profile: Profile | undefined,
  resourceContext: ResourceContext,
  state: ValidationState,
): Omit<ValidationIssue, 'node'> {
  if (profile) {
    const text = `The claimed profile ${profile.name} is for ${profile.definition.type}, but this resource is a ${resourceContext.node.type}.`;
    return { severity: 'error', code: 'invalid', rule: 'profile-type', text };
  }
  const versions = state.resolver.versionsOf(url).flatMap(({ definition }) => definition.version ?? []);
  const reason = versions.length > 0 ? `only version ${either(versions)} is known here` : 'it is not known here';
  const text = `The claimed profile ${cut(url, 200)} was not checked: ${reason}.`;
  return { severity: 'warning', code: 'not-supported', rule: 'profile-unknown', text };
}
