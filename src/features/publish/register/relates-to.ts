import type { DocumentReference, DocumentReferenceRelatesTo } from 'fhir/r4';
import { etagOf, namesEtag } from '../../../fhir/etags.ts';
import { errorIssue, xdsIssue } from '../../../fhir/outcome.ts';
import { hasStatus } from '../../../storage/search/document-status.ts';
import { bodyOf, revision } from '../../../storage/search/indexing.ts';
import type { StoredResource } from '../../../storage/store/records.ts';
import type { ValidatedDocument } from '../submission.ts';
import { entryResponseOf, type Registration } from './context.ts';
import { isUsable, loadTargets, referable, type Targets } from './targets.ts';

/** Applies `DocumentReference.relatesTo` (replaces, appends, transforms, signs) for one registration. */
export class Relations {
  readonly #registration: Registration;
  readonly #replaceable: Targets;
  readonly #referable: Targets;
  /** The stored documents that this submission replaces, by id, as they will be once it is committed. */
  readonly #replaced = new Map<string, StoredResource>();

  private constructor(registration: Registration, replaceable: Targets, others: Targets) {
    this.#registration = registration;
    this.#replaceable = replaceable;
    this.#referable = others;
  }

  static async load(registration: Registration): Promise<Relations> {
    const { documents, patches } = registration.submission;
    if (documents.some(({ resource }) => resource.relatesTo?.some(({ code }) => code === 'replaces'))) {
      registration.access.require('DocumentReference', 'u');
    }
    const relations = documents.flatMap(({ resource, impliedRelations }) => resource.relatesTo ?? impliedRelations);
    const replaced = [...relations.filter(({ code }) => code === 'replaces'), ...patches].map(({ target }) => target);
    const others = relations.filter(({ code }) => code !== 'replaces').map(({ target }) => target);
    return new Relations(
      registration,
      await loadTargets(registration, 'DocumentReference', replaced, () =>
        registration.access.filterFor('DocumentReference', 'u'),
      ),
      await loadTargets(registration, 'DocumentReference', others, () => referable(registration, 'DocumentReference')),
    );
  }

  /** A new document's `relatesTo`, with each target found and each replaced one superseded. */
  link({ resource, impliedRelations, path }: ValidatedDocument): DocumentReferenceRelatesTo[] {
    const stated = (resource.relatesTo ?? []).map((relation, index) =>
      this.#linkOne(relation, `${path}.relatesTo[${index}].target`),
    );
    const implied = impliedRelations.flatMap((relation) => {
      const stored = this.#find(relation);
      const isAllowed = stored && (relation.code !== 'replaces' || this.#registration.access.mayChange(stored));
      if (isAllowed && hasStatus(stored, 'current') && !this.#replaced.has(stored.id))
        return this.#linkOne(relation, path);
      this.#registration.issues.warn(
        path,
        `The document says that it ${relation.code} another, but no current one of that id is within this token's reach.`,
      );
      return [];
    });
    return [...stated, ...implied];
  }

  /** The first stored document that these relations, which `link` gave, replace. */
  replacedBy(relations: DocumentReferenceRelatesTo[]): StoredResource | undefined {
    const target = relations.find(({ code }) => code === 'replaces')?.target;
    return [...this.#replaced.values()].find(({ id }) => target?.reference === `DocumentReference/${id}`);
  }

  /** Whether a stored document already has every relation that it is now sent with. */
  confirm({ resource }: ValidatedDocument, stored: StoredResource): boolean {
    const kept = bodyOf<DocumentReference>(stored).relatesTo ?? [];
    return (resource.relatesTo ?? []).every((relation) => {
      const target = this.#find(relation);
      if (target && relation.code === 'replaces') this.#replaced.set(target.id, target);
      const reference = target
        ? `DocumentReference/${target.id}`
        : this.#registration.responses.get(relation.target.reference ?? '')?.reference;
      return kept.some(
        ({ code, target }) => code === relation.code && target.reference === (reference ?? relation.target.reference),
      );
    });
  }

  /** Checks that each PATCH entry targets a document that `relatesTo` supersedes. Call it after linking them all. */
  confirmPatches(): void {
    const { submission, issues, responses } = this.#registration;
    for (const { id, target, ifMatch, path } of submission.patches) {
      const stored = this.#replaceable(target);
      const superseded = stored && this.#replaced.get(stored.id);
      if (!stored || !superseded) {
        issues.metadata(
          'The PATCH must name a current document that a DocumentReference in this transaction replaces.',
          path,
        );
      } else if (ifMatch !== undefined && !namesEtag(ifMatch, etagOf(stored))) {
        issues.add(
          412,
          errorIssue('conflict', `ifMatch does not name the current version, which is ${etagOf(stored)}.`, path),
        );
      } else responses.set(`Parameters/${id}`, entryResponseOf(superseded, 200));
    }
  }

  #find({ code, target }: DocumentReferenceRelatesTo): StoredResource | undefined {
    return code === 'replaces' ? this.#replaceable(target) : this.#referable(target);
  }

  #linkOne(relation: DocumentReferenceRelatesTo, path: string): DocumentReferenceRelatesTo {
    const { issues, submission, revised, time, settings } = this.#registration;
    if (submission.documents.some(({ id }) => relation.target.reference === `DocumentReference/${id}`)) {
      if (relation.code === 'replaces')
        issues.metadata('A document cannot replace another in the same submission.', path);
      return relation;
    }
    const stored = this.#find(relation);
    if (!isUsable(stored, `The document that this one ${relation.code}`, path, this.#registration)) return relation;

    if (relation.code === 'replaces') this.#registration.access.requireOwner(stored);
    if (!hasStatus(stored, 'current')) {
      const text = `The document that this one ${relation.code}, DocumentReference/${stored.id}, is no longer current.`;
      issues.add(409, xdsIssue('XDSRegistryDeprecatedDocumentError', text, path));
    } else if (relation.code === 'replaces' && this.#replaced.has(stored.id)) {
      issues.metadata('This submission replaces the same document twice.', path);
    } else if (relation.code === 'replaces') {
      revised.push(revision(stored, { ...bodyOf<DocumentReference>(stored), status: 'superseded' }, time, settings));
    }
    if (relation.code === 'replaces')
      this.#replaced.set(stored.id, revised.find(({ after }) => after.id === stored.id)?.after ?? stored);
    return { ...relation, target: { ...relation.target, reference: `DocumentReference/${stored.id}` } };
  }
}
