import type { Identifier, Reference } from 'fhir/r4';
import type { Access } from '../../../auth/access.ts';
import { isValidIhi } from '../../../fhir/ihi.ts';
import { OperationOutcomeError, outcomeError, xdsIssue } from '../../../fhir/outcome.ts';
import { identifierKeys } from '../../../fhir/patient-identifiers.ts';
import { forEachReference } from '../../../fhir/references.ts';
import { IHI_SYSTEM } from '../../../fhir/systems.ts';
import type { Settings } from '../../../settings/settings.ts';
import type { Pair } from '../../../storage/search/criteria.ts';
import { splitUnescaped } from '../../../storage/search/escapes.ts';
import { parseToken, tokenValue, tokenValues } from '../../../storage/search/kinds/token.ts';
import type { Repository } from '../../../storage/store/repository.ts';
import { typesWhere } from '../../../storage/store/stored-types.ts';
import { type Condition, conditionFilters, findMatch, parseConditionPairs } from '../../resources/conditions.ts';
import type { Submission, SubmissionEntry } from '../submission.ts';

/** Each takes a query, and D1 allows a request only so many. */
const MAX_CONDITIONAL_REFERENCES = 20;

const TARGET_TYPES = typesWhere(({ isConditionalTarget }) => isConditionalTarget);

interface Context {
  access: Access;
  repository: Repository;
  settings: Settings;
}

/** An entry that a conditional reference can mean, although it is not stored yet. */
interface NewTarget {
  reference: string;
  identifiers: Identifier[];
}

function unresolved(type: string, text: string, path: string): OperationOutcomeError {
  const code = type === 'Patient' ? 'XDSUnknownPatientId' : 'UnresolvedReferenceException';
  return new OperationOutcomeError(400, [xdsIssue(code, text, path)]);
}

/** Whether a parameter is the gateway's id, or an identifier that belongs to one person only. */
function namesOnePatient([name, value]: Pair): boolean {
  if (name !== 'identifier') return name === '_id';
  return splitUnescaped(value, ',').every((text) => {
    const { code, system = isValidIhi(code) ? IHI_SYSTEM : '' } = parseToken(text);
    return system !== '' && code !== '' && identifierKeys([{ system, value: code }]).length > 0;
  });
}

function matchAmongNew({ type, pairs }: Condition, targets: NewTarget[]): string | undefined {
  const [[name, value] = ['', ''], second] = pairs;
  if (second || name !== 'identifier' || splitUnescaped(value, ',').length > 1) return undefined;
  const { system, code } = parseToken(value);
  const wanted = tokenValue(system ?? '', code);
  const [match, rival] = targets.filter(
    ({ reference, identifiers }) =>
      reference.startsWith(`${type}/`) &&
      tokenValues(identifiers).some((held) => (system === undefined ? held.startsWith(wanted) : held === wanted)),
  );
  return rival ? undefined : match?.reference;
}

async function resolveOne(reference: string, path: string, targets: NewTarget[], context: Context): Promise<string> {
  const named = reference.slice(0, reference.indexOf('?'));
  const type = TARGET_TYPES.find((each) => each === named);
  if (!type) {
    const text = `No ${named.slice(0, 64)} is held here, so a conditional reference cannot match one. Contain it, or give Reference.identifier.`;
    throw unresolved(named, text, path);
  }
  const condition = { type, pairs: parseConditionPairs(reference), label: 'A conditional reference', path };
  // This refuses a malformed value before it is read below.
  conditionFilters(condition, context.access);
  if (type === 'Patient' && !condition.pairs.some(namesOnePatient)) {
    const text =
      'A reference to a Patient cannot be a search by demographics, or by a number that people share. Give identifier={system}|{value} or _id={id}.';
    throw unresolved(type, text, path);
  }
  const own = matchAmongNew(condition, targets);
  if (own) return own;
  const match = await findMatch(condition, context);
  if (match) return `${type}/${type === 'Patient' ? match.patientId : match.id}`;
  throw unresolved(type, `The conditional reference matches no ${type} that this token can find.`, path);
}

/**
 * Replaces each conditional reference in the resources, such as `Practitioner?identifier=…`, with a reference to its one
 * match (R4 3.1.0.11.2), and gives the References that it changed. With no match or several, the request is refused.
 */
export async function resolveConditionalReferences(
  entries: Pick<SubmissionEntry<object | undefined>, 'resource' | 'path'>[],
  context: Context,
  targets: NewTarget[] = [],
): Promise<Reference[]> {
  const found: { target: Reference; query: string; path: string }[] = [];
  for (const { resource = {}, path } of entries) {
    for (const [element, value] of Object.entries(resource)) {
      forEachReference(value, (target) => {
        const query = target.reference.replace(`${context.settings.BASE_URL}/`, '');
        if (/^[A-Z][A-Za-z]+\?/.test(query)) found.push({ target, query, path: `${path}.${element}` });
      });
    }
  }
  if (new Set(found.map(({ query }) => query)).size > MAX_CONDITIONAL_REFERENCES) {
    const text = `A request may have ${MAX_CONDITIONAL_REFERENCES} different conditional references at most.`;
    throw outcomeError(413, 'too-costly', text);
  }

  const resolved = new Map<string, string>();
  for (const { target, query, path } of found) {
    target.reference = resolved.get(query) ?? (await resolveOne(query, path, targets, context));
    resolved.set(query, target.reference);
  }
  return found.map(({ target }) => target);
}

/** Resolves the conditional references in a submission's metadata. One may mean another entry, by its identifier. */
export async function withResolvedReferences(submission: Submission, context: Context): Promise<Submission> {
  const { documents, submissionSet, folders, patient } = submission;
  const described = [...(submissionSet ? [submissionSet] : []), ...documents, ...folders];
  const entries = [...described, ...(patient ? [patient] : [])];
  const targets = entries.flatMap(({ id, resource }): NewTarget[] => {
    if (!resource) return [];
    const master = resource.resourceType === 'DocumentReference' ? resource.masterIdentifier : undefined;
    const identifiers = [...(master ? [master] : []), ...(resource.identifier ?? [])];
    return [{ reference: `${resource.resourceType}/${id}`, identifiers }];
  });

  const changed = await resolveConditionalReferences(entries, context, targets);
  const subjects = changed.filter(
    (target) =>
      target.reference !== `Patient/${patient?.id}` && described.some(({ resource }) => resource.subject === target),
  );
  // A relative reference could be taken for the producer's own Patient of that id.
  for (const subject of subjects) subject.reference = `${context.settings.BASE_URL}/${subject.reference}`;
  return subjects.length > 0 ? { ...submission, hasConditionalSubject: true } : submission;
}
