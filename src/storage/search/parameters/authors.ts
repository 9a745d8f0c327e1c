import type { DomainResource, FhirResource, Patient, Practitioner, Reference, RelatedPerson } from 'fhir/r4';
import { byLocalReference } from '../../../fhir/entry-index.ts';
import { all, any, type Filter, not } from '../../store/query/filter.ts';
import { reference, referenceValues } from '../kinds/reference.ts';
import { personName } from '../kinds/string.ts';
import { addSearchValues, flatten, type SearchParameter, unsupportedModifier } from '../parameter.ts';

const PERSON_TYPES = ['Practitioner', 'Patient', 'RelatedPerson'];
const NAME_PARTS = ['given', 'family'] as const;

type Person = Practitioner | Patient | RelatedPerson;
type NamePart = (typeof NAME_PARTS)[number];

/** The people among a resource's authors. A contained PractitionerRole stands for its practitioner. */
function peopleAmong(resource: DomainResource, authors: Reference[]): { references: Reference[]; contained: Person[] } {
  const byReference = byLocalReference(resource.contained as FhirResource[] | undefined);
  const references = flatten<Reference>(
    authors.map((author) => {
      const target = byReference.get(author.reference);
      return target?.resourceType === 'PractitionerRole' ? target.practitioner : author;
    }),
  );
  const contained = references
    .map((person) => byReference.get(person.reference))
    .filter((target): target is Person => PERSON_TYPES.includes(target?.resourceType ?? ''));
  return { references, contained };
}

/**
 * The parameters `name`, `name.given` and `name.family`. Contained authors are indexed with the resource. References to
 * stored authors are followed at search time, so a Practitioner that is added or renamed later is still found.
 */
export function authorParameters<Resource extends DomainResource>(
  name: string,
  pick: (resource: Resource) => Reference | Reference[] | undefined,
): SearchParameter<Resource>[] {
  const peopleParameter = `${name}:person`;
  const authors = (resource: Resource): Reference[] => flatten<Reference>(pick(resource));
  const byReference = reference(name, 'Who wrote it', authors);

  // Most contained authors are Practitioners. Names are indexed by type as well only where one is not.
  const mixedParameter = `${name}:mixed`;

  /** A part of the names of the contained people: of all of them, or of those of one type. */
  const containedNames = (part: NamePart, type?: string): SearchParameter<Person[]> =>
    personName<Person[]>(
      type ? `${name}:${type}.${part}` : `${name}.${part}`,
      `The ${part} name of who wrote it, contained or held here`,
      (people) =>
        people
          .filter(({ resourceType }) => !type || resourceType === type)
          .map((person) => person.name?.map((humanName) => humanName[part])),
    );
  const names = NAME_PARTS.map((part) => containedNames(part));
  const namesByType = NAME_PARTS.flatMap((part) => PERSON_TYPES.map((type) => containedNames(part, type)));

  const byName = (part: NamePart): SearchParameter<Resource> => {
    const own = containedNames(part);
    const stored = personName(part, '', () => undefined);

    function filterFor(type?: string): SearchParameter['filter'] {
      return (values, modifier, settings) => {
        if (modifier === 'missing') throw unsupportedModifier(modifier);
        const where = stored.filter(values, modifier, settings);
        const anyContained = own.filter(values, modifier, settings);
        const role: Filter = { kind: 'refers', parameter: 'practitioner', type: 'Practitioner', where };
        const practitioner = any(
          { kind: 'refers', parameter: peopleParameter, type: 'Practitioner', where },
          { kind: 'refers', parameter: peopleParameter, type: 'PractitionerRole', where: role },
        );
        const patient: Filter = {
          kind: 'refers',
          parameter: peopleParameter,
          type: 'Patient',
          where,
          samePatient: true,
        };
        if (type === undefined) return any(anyContained, practitioner, patient);

        const containedOfType = containedNames(part, type).filter(values, modifier, settings);
        if (type !== 'Practitioner') return type === 'Patient' ? any(containedOfType, patient) : containedOfType;
        return any(
          containedOfType,
          all(not({ kind: 'present', parameter: mixedParameter }), anyContained),
          practitioner,
        );
      };
    }

    return {
      ...own,
      index: undefined,
      filter: filterFor(),
      filterByTarget: (type) => (PERSON_TYPES.includes(type) ? filterFor(type) : undefined),
    };
  };

  return [
    {
      ...byReference,
      // This indexes the names too, so that the authors are looked for only once.
      index(searchValues, resource, content, settings) {
        byReference.index?.(searchValues, resource, content, settings);
        const { references, contained } = peopleAmong(resource, authors(resource));
        const isMixed = contained.some(({ resourceType }) => resourceType !== 'Practitioner');
        addSearchValues(searchValues, peopleParameter, referenceValues(references));
        if (isMixed) addSearchValues(searchValues, mixedParameter, ['true']);
        for (const each of isMixed ? [...names, ...namesByType] : names)
          each.index?.(searchValues, contained, content, settings);
      },
    },
    ...NAME_PARTS.map(byName),
  ];
}
