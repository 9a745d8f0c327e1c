import { describe, expect, test } from 'vitest';
import { ALLERGIES, errorsIn, observation, patient, summary, textOf, warningsIn } from './support.ts';

const NOWHERE = 'urn:uuid:00000000-0000-4000-8000-000000000000';

describe('in a document', () => {
  test('what the Composition refers to must be there, even by an absolute URL', () => {
    const { bundle, first } = summary();
    first('Composition').author.push({ reference: 'https://example.org/fhir/Practitioner/1' });
    expect(errorsIn(bundle)).toEqual(['reference-unresolved at Bundle.entry[0].resource.author[1].reference']);
  });

  test('the document that it replaces need not be', () => {
    const { bundle, first } = summary();
    first('Composition').relatesTo = [
      { code: 'replaces', targetReference: { reference: 'https://example.org/fhir/Composition/1' } },
    ];
    expect(errorsIn(bundle)).toEqual([]);
  });

  test.each(['https://example.org/fhir/Practitioner/1', NOWHERE])(
    'another entry may refer to %s, with a warning',
    (reference) => {
      const { bundle, first, pathOf } = summary();
      first('Condition').recorder = { reference };
      expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([
        [],
        [`reference-unresolved at ${pathOf('Condition')}.recorder.reference`],
      ]);
    },
  );

  test('Type/id does not find an entry whose fullUrl is a URN, and the error gives the URN', () => {
    const { bundle, first, pathOf, urlOf } = summary();
    first('Condition').recorder = { reference: `Practitioner/${first('Practitioner').id}` };
    expect(errorsIn(bundle)).toEqual([`reference-unresolved at ${pathOf('Condition')}.recorder.reference`]);
    expect(textOf(bundle, 'reference-unresolved')).toContain(`Did you mean ${urlOf('Practitioner')}?`);
  });

  test('an entry of the wrong type for its section is refused', () => {
    const { bundle, section, sectionPath, urlOf } = summary();
    const index = section(ALLERGIES).entry.push({ reference: urlOf('Immunization') }) - 1;
    expect(errorsIn(bundle)).toEqual([`reference-type at ${sectionPath(ALLERGIES)}.entry[${index}]`]);
    expect(textOf(bundle, 'reference-type')).toContain(
      'AllergyIntolerance or DocumentReference, but refers to Immunization',
    );
  });

  test('an entry that nothing refers to is a warning, unless an attachment links to it', () => {
    const { bundle, first, add } = summary();
    const { reference, entry } = add({ resourceType: 'Binary', contentType: 'image/png' });
    expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([[], [`unreferenced-entry at ${entry}`]]);
    first('Patient').photo = [{ url: reference }];
    expect(warningsIn(bundle)).toEqual([]);
  });
});

describe('with RESTful fullUrls', () => {
  const BASE = 'https://example.org/fhir';
  function documentAbout(reference, fullUrl = `${BASE}/Patient/p`) {
    const composition = {
      resourceType: 'Composition',
      id: 'c',
      status: 'final',
      type: { text: 'Note' },
      date: '2026',
      title: 'Note',
    };
    return {
      resourceType: 'Bundle',
      type: 'document',
      identifier: { system: BASE, value: '1' },
      timestamp: '2026-01-01T00:00:00Z',
      entry: [
        {
          fullUrl: `${BASE}/Composition/c`,
          resource: { ...composition, subject: { reference: `${fullUrl}/_history/2` }, author: [{ reference }] },
        },
        { fullUrl, resource: patient({ id: 'p', meta: { versionId: '2' } }) },
      ],
    };
  }

  test.each(['Patient/p', `${BASE}/Patient/p`, 'Patient/p/_history/2'])('%s resolves', (reference) => {
    expect([errorsIn(documentAbout(reference)), warningsIn(documentAbout(reference))]).toEqual([[], []]);
  });

  test.each(['Patient/p/_history/1', 'https://example.net/fhir/Patient/p', `${BASE}/patient/p`])(
    '%s does not',
    (reference) => {
      expect(errorsIn(documentAbout(reference))).toEqual([
        'reference-unresolved at Bundle.entry[0].resource.author[0].reference',
      ]);
    },
  );

  test('with two versions in the document, a reference must name one', () => {
    const [vague, exact] = ['Patient/p', 'Patient/p/_history/3'].map((reference) => {
      const bundle = documentAbout(reference);
      bundle.entry.push({ fullUrl: `${BASE}/Patient/p`, resource: patient({ id: 'p', meta: { versionId: '3' } }) });
      return errorsIn(bundle);
    });
    expect([vague, exact]).toEqual([['reference-ambiguous at Bundle.entry[2].fullUrl'], []]);
  });

  test('a relative reference from any entry must have a type and an id', () => {
    const bundle = documentAbout('Patient/p');
    bundle.entry[1].resource.managingOrganization = { reference: 'clinic' };
    expect(errorsIn(bundle)).toEqual([
      'reference-unresolved at Bundle.entry[1].resource.managingOrganization.reference',
    ]);
  });

  test('a difference of letter case is pointed out', () => {
    expect(textOf(documentAbout(`${BASE}/patient/p`), 'reference-unresolved')).toContain(
      `Did you mean ${BASE}/Patient/p?`,
    );
  });

  test.each([`${BASE}/Patient/q`, `${BASE}/Person/p`, 'Patient/p'])(
    'the fullUrl %s does not fit Patient/p',
    (fullUrl) => {
      expect(errorsIn(documentAbout(fullUrl, fullUrl))).toContain('full-url at Bundle.entry[1].fullUrl');
    },
  );
});

describe('outside a document', () => {
  test('a transaction may refer to what it does not hold, and need not name what it creates', () => {
    const entry = [
      {
        resource: observation({ subject: { reference: 'Patient/1' } }),
        request: { method: 'POST', url: 'Observation' },
      },
    ];
    const bundle = { resourceType: 'Bundle', type: 'transaction', entry };
    expect([errorsIn(bundle), warningsIn(bundle)]).toEqual([[], []]);
  });

  test('a wrong type is a warning when only the URL suggests it, and an error when it is stated', () => {
    expect(warningsIn(observation({ subject: { reference: 'Basic/1' } }))).toEqual([
      'reference-type at Observation.subject',
    ]);
    expect(errorsIn(observation({ subject: { type: 'Basic' } }))).toEqual(['reference-type at Observation.subject']);
    expect(errorsIn(observation({ subject: { reference: 'Group/1', type: 'Patient' } }))).toEqual([
      'reference-type at Observation.subject.type',
    ]);
  });

  test('a Bundle has one link to itself', () => {
    const link = ['a', 'b'].map((page) => ({ relation: 'self', url: `https://example.org/${page}` }));
    expect(errorsIn({ resourceType: 'Bundle', type: 'searchset', link })).toEqual(['bundle-link at Bundle.link[1]']);
  });
});

describe('contained resources', () => {
  const subject = { reference: '#p' };
  const provenance = {
    resourceType: 'Provenance',
    id: 'v',
    target: [{ reference: '#' }],
    recorded: '2026-01-01T00:00:00Z',
    agent: [{ who: { display: 'A' } }],
  };
  const sibling = { resourceType: 'Organization', id: 'o', name: 'A' };

  test.each([
    [[], { subject, contained: [patient({ id: 'p' })] }],
    [[], { subject, contained: [patient({ id: 'p', managingOrganization: { reference: '#o' } }), sibling] }],
    [[], { contained: [provenance] }],
    [[], { extension: [{ url: 'https://example.org/a', valueUri: '#p' }], contained: [patient({ id: 'p' })] }],
    [['dom-3 at Observation.contained[0]'], { note: [{ text: '#p' }], contained: [patient({ id: 'p' })] }],
    [['ref-1 at Observation.subject.reference'], { subject }],
    [['ref-1 at Observation.subject.reference'], { subject: { reference: '#' } }],
    [['required at Observation.contained[0].id'], { contained: [patient({})] }],
    [
      ['contained-id at Observation.contained[1].id'],
      { subject, contained: [patient({ id: 'p' }), patient({ id: 'p' })] },
    ],
    [['dom-4 at Observation'], { subject, contained: [patient({ id: 'p', meta: { versionId: '1' } })] }],
    [['binding at Observation.contained[0].gender'], { subject, contained: [patient({ id: 'p', gender: 'F' })] }],
    [['reference-type at Observation.specimen'], { specimen: subject, contained: [patient({ id: 'p' })] }],
  ])('%j', (errors, elements) => {
    expect(errorsIn(observation(elements))).toEqual(errors);
  });

  test('inside a Bundle, each entry is its own %resource', () => {
    const { bundle, first, pathOf } = summary();
    const statement = first('MedicationStatement');
    statement.contained = [{ resourceType: 'Medication', id: 'm', code: statement.medicationCodeableConcept }];
    delete statement.medicationCodeableConcept;
    statement.medicationReference = { reference: '#m' };
    expect(errorsIn(bundle)).toEqual([]);

    first('Condition').evidence = [{ detail: [{ reference: '#m' }] }];
    delete statement.contained[0].code;
    expect(errorsIn(bundle).sort()).toEqual([
      `ref-1 at ${pathOf('Condition')}.evidence[0].detail[0].reference`,
      `required at ${pathOf('MedicationStatement')}.contained[0].code`,
    ]);
  });
});
