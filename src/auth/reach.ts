import { isRestricted } from '../storage/search/restricted.ts';
import { all, any, EVERYTHING, type Filter, NOTHING, not, ofPatient } from '../storage/store/query/filter.ts';
import type { StoredType } from '../storage/store/records.ts';
import { storedTypes } from '../storage/store/stored-types.ts';
import type { Caller } from './caller.ts';
import { IS_FOLDER } from './folder-entries.ts';
import type { Permission } from './grant.ts';
import { residualFilter } from './residual-filter.ts';
import { type ScopeFilter, scopeFiltersOf } from './scope-filters.ts';

const LEVELS = ['patient', 'user', 'system'];

const NAMES_CONSENT: Filter = { kind: 'value', parameter: 'entity', tests: [{ how: 'prefix', text: 'Consent/' }] };

const IN_DOUBT: Filter = { kind: 'in-doubt' };

export function isReading(permission: Permission): boolean {
  return permission === 'r' || permission === 's';
}

function refersTo(parameter: string, type: StoredType, where: Filter, evenErased = false): Filter {
  return where === NOTHING ? NOTHING : { kind: 'refers', parameter, type, where, evenErased };
}

function hasMember(where: Filter): Filter {
  return refersTo('item', 'DocumentReference', where, true);
}

/** The filters for what a token reaches: its scopes, narrowed by confidentiality labels, Consents and its own limits. */
export class Reach {
  /** The documents that the token's own limits leave open to reading. */
  readonly residual: Filter;
  readonly #caller: Caller;
  readonly #ignoresConsent: boolean;

  constructor(caller: Caller, ignoresConsent: boolean) {
    this.residual = residualFilter(caller.grant.limits?.residual ?? [], caller.settings.BASE_URL);
    this.#caller = caller;
    this.#ignoresConsent = ignoresConsent;
  }

  /** A filter for the stored resources on which the token has this permission. */
  filterFor(type: StoredType, permission: Permission): Filter {
    const narrowedBy = (limit: (scopeFilter: ScopeFilter) => Filter): Filter =>
      this.union(type, permission, (scopeFilter) => all(scopeFilter.filter, limit(scopeFilter)));
    switch (type) {
      case 'DocumentReference':
        return all(
          narrowedBy((each) => this.#confidentialityFilter(each, permission)),
          this.#disclosable(permission),
          this.#beyondDoubt(),
        );
      case 'List':
        return this.#listFilter(permission);
      case 'Patient':
        return all(
          narrowedBy(() => EVERYTHING),
          isReading(permission) ? any(this.ofConsentingPatient(), this.stated()) : EVERYTHING,
        );
      case 'Consent':
        return all(
          narrowedBy((each) => this.#consentResourceFilter(each, permission)),
          this.#beyondDoubt(),
        );
      case 'Subscription':
        return narrowedBy(() => (this.#caller.isSteward ? EVERYTHING : this.#caller.ownedFilter()));
      case 'AuditEvent':
        return narrowedBy((each) => this.#auditEventFilter(each));
      case 'Practitioner':
      case 'PractitionerRole':
      case 'Organization':
      case 'Location':
      case 'Task':
        return narrowedBy(() => EVERYTHING);
    }
  }

  /** A filter for the documents that a List may name to this token. */
  listableFilter(permission: 'r' | 's'): Filter {
    const byListScope = this.#unionOf(this.#listScopes(permission), 'List', (scopeFilter) =>
      this.#confidentialityFilter(scopeFilter, permission),
    );
    return any(
      all(byListScope, this.#disclosable(permission), this.#beyondDoubt()),
      this.filterFor('DocumentReference', permission),
    );
  }

  scopeFilters(type: StoredType, permission: Permission): ScopeFilter[] {
    return scopeFiltersOf(this.#caller.grant, type, permission, this.#caller.settings);
  }

  union(type: StoredType, permission: Permission, toFilter: (scopeFilter: ScopeFilter) => Filter): Filter {
    return this.#unionOf(this.scopeFilters(type, permission), type, toFilter);
  }

  /** Matches what any of the scopes allows. A `patient/` scope, and a token limited to a patient, allow only their data. */
  #unionOf(scopeFilters: ScopeFilter[], type: StoredType, toFilter: (scopeFilter: ScopeFilter) => Filter): Filter {
    const isBound = ({ scope }: ScopeFilter): boolean => scope.level === 'patient' && storedTypes[type].isPatientData;
    const bound = any(...scopeFilters.filter(isBound).map(toFilter));
    const limitIds = storedTypes[type].isPatientData ? this.#caller.patient.limitIds : [];
    return all(
      ...limitIds.map((id) => (id === undefined ? NOTHING : ofPatient(id))),
      any(
        all(this.#caller.ownPatient(), bound),
        ...scopeFilters.filter((scopeFilter) => !isBound(scopeFilter)).map(toFilter),
      ),
    );
  }

  /** The documents that their confidentiality labels do not hide from this scope. */
  #confidentialityFilter({ scope, unrestricted }: ScopeFilter, permission: Permission): Filter {
    if (scope.level === 'patient' && this.#caller.isPatientsOwn()) return EVERYTHING;
    if (isReading(permission)) return this.#caller.grant.emergency ? EVERYTHING : unrestricted;
    // A producer must be able to correct or retract what it published.
    return any(
      unrestricted,
      this.#caller.produced(),
      this.#caller.policy.ownersOnly ? this.#caller.ownedFilter() : NOTHING,
    );
  }

  /** What an unmerge has left in doubt may be somebody else's, so neither the patient's token nor a carer's opens it. */
  #beyondDoubt(): Filter {
    return this.#caller.isCarer || this.#caller.ownRecord() !== NOTHING ? not(IN_DOUBT) : EVERYTHING;
  }

  /** The documents and Lists that Consents do not hide. They hide nothing from the patient or the owner, or in an emergency. */
  #consented(): Filter {
    if (this.#caller.grant.emergency || this.#ignoresConsent) return EVERYTHING;
    return any(this.#caller.ownRecord(), this.#caller.ownedFilter(), {
      kind: 'consented',
      recipient: this.#caller.recipient,
      byDefault: this.#caller.settings.CONSENT_DEFAULT === 'permit',
    });
  }

  /** Consent limits disclosure and not publishing. But a refusal to change another's document must not reveal it. */
  #disclosable(permission: Permission): Filter {
    if (isReading(permission)) return all(this.residual, this.#consented());
    return permission === 'u' && this.#caller.policy.ownersOnly && !this.#caller.isSteward
      ? this.#consented()
      : EVERYTHING;
  }

  /**
   * The resources of patients who have not refused this token all of their documents. `CONSENT_DEFAULT` hides nobody,
   * because a clinic must be able to identify a patient before it can ask them.
   */
  ofConsentingPatient(): Filter {
    const { isSteward, grant, recipient } = this.#caller;
    if (this.residual === NOTHING) return NOTHING;
    if (isSteward || grant.emergency || this.#ignoresConsent) return EVERYTHING;
    const permitted: Filter = { kind: 'consented', recipient, byDefault: true };
    return any(this.#caller.ownRecord(), permitted, {
      kind: 'patient-has',
      type: 'DocumentReference',
      where: permitted,
    });
  }

  /** The resources of patients about whom the token's owner has a standing statement. */
  stated(): Filter {
    const owners = this.#caller.statementOwners().filter((owner) => owner !== null);
    // Every patient's statements have the same owner, and their own token sees them whole anyway.
    return this.residual === NOTHING || this.#caller.patient.isUser || owners.length === 0
      ? NOTHING
      : { kind: 'stated', owners };
  }

  /** A Consent can name a document that it hides, so a wildcard scope does not reach somebody else's. */
  #consentResourceFilter({ scope }: ScopeFilter, permission: Permission): Filter {
    return this.#caller.isSteward || (isReading(permission) && scope.type === 'Consent')
      ? EVERYTHING
      : this.#caller.ownRecord();
  }

  /**
   * The AuditEvents that a scope may see. One that refers to a hidden document reveals that it exists, so only an
   * auditor or the patient sees them all. An organisation's wildcard scope does not make it an auditor of what is denied it.
   */
  #auditEventFilter({ scope: { level, type } }: ScopeFilter): Filter {
    const seesRestricted =
      level === 'patient' ? this.#caller.isPatientsOwn() : level === 'system' || type === 'AuditEvent';
    const isAuditor =
      level !== 'patient' && (type === 'AuditEvent' || (level === 'system' && !this.#caller.grant.organization));
    const seesDenied = isAuditor || this.#caller.isSteward;
    const hidden = any(
      seesRestricted ? NOTHING : all(isRestricted, not(this.filterFor('DocumentReference', 'r'))),
      not(seesDenied ? this.residual : this.#disclosable('r')),
    );
    return all(
      not(any(refersTo('entity', 'DocumentReference', hidden, true), refersTo('entity', 'List', hasMember(hidden)))),
      seesDenied
        ? EVERYTHING
        : any(this.ofConsentingPatient(), refersTo('entity', 'DocumentReference', this.#caller.ownedFilter())),
      seesDenied ? EVERYTHING : any(this.#caller.ownRecord(), not(NAMES_CONSENT)),
    );
  }

  /**
   * A List reveals its documents, so it is hidden if any of them is. But an owner keeps its Folder whatever others add
   * to it, and is shown it without those entries: see `folder-entries.ts`.
   */
  #hasOnly(visible: Filter): Filter {
    if (visible === EVERYTHING) return EVERYTHING;
    const sameProducerIf = all(IS_FOLDER, this.#caller.ownedFilter());
    return not({
      kind: 'refers',
      parameter: 'item',
      type: 'DocumentReference',
      where: not(visible),
      sameProducerIf,
      evenErased: true,
    });
  }

  /** The scopes that cover Lists by themselves. A wildcard with no filter counts as a DocumentReference scope instead. */
  #listScopes(permission: Permission): ScopeFilter[] {
    return this.scopeFilters('List', permission).filter(
      ({ scope }) => scope.type === 'List' || scope.filter.length > 0,
    );
  }

  /** The Lists that the token may use. */
  #listFilter(permission: Permission): Filter {
    const readable = this.filterFor('DocumentReference', permission);
    const disclosable = this.#disclosable(permission);
    const inScope = this.union('DocumentReference', permission, ({ filter }) =>
      filter === EVERYTHING ? EVERYTHING : hasMember(filter),
    );
    // A List scope cannot name a label, so those of one level all hide the same documents.
    const byLevel = LEVELS.flatMap((level) => {
      const scopes = this.#listScopes(permission).filter(({ scope }) => scope.level === level);
      const [first] = scopes;
      if (!first) return [];
      const named = all(this.#confidentialityFilter(first, permission), disclosable, this.#beyondDoubt());
      return all(
        this.#unionOf(scopes, 'List', ({ filter }) => filter),
        this.#hasOnly(any(named, readable)),
      );
    });
    return all(any(all(inScope, this.#hasOnly(readable)), ...byLevel), any(hasMember(EVERYTHING), disclosable));
  }
}
