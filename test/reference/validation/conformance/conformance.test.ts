import { describe, expect, it } from 'vitest';
import { compileRules } from '../../../../src/validator/compiler/compile.ts';
import { readDependencies, readPackage } from '../../../../src/validator/compiler/packages.ts';
import { statedDefinitions } from '../../../../src/validator/profiles/index.ts';
import { auCore, auPs, mhd } from '../../../../src/validator/profiles/urls.ts';
import { AU_CORE, AU_PS, MHD } from '../../../comparison/packages.ts';
import { referencePath } from '../../../support/reference-data.ts';
import { compareWordings } from './invariant-wordings.ts';
import { compareRules } from './rule-differences.ts';

const dependencies = readDependencies();
const compile = (resources) => compileRules([...dependencies, { id: 'under test', resources }]);

const officialDefinitions = [AU_CORE, AU_PS, MHD]
  .flatMap((name) => readPackage(referencePath('packages', `${name}.tgz`)).resources)
  .filter(({ type }) => type !== 'AuditEvent');
const official = compile(officialDefinitions);

describe('the stated AU Core, AU PS and MHD constraints', () => {
  const { differences, reworded } = compareRules(compile(statedDefinitions), official);

  it('cover every official profile and extension', () => {
    const urls = (definitions) =>
      definitions
        .filter(({ differential }) => differential)
        .map(({ url }) => url)
        .sort();
    expect(urls(statedDefinitions)).toEqual(urls(officialDefinitions));
    expect(urls(statedDefinitions)).toHaveLength(26 + 17 + 27);
  });

  it('compile to the same rules as the official packages', () => {
    expect(differences).toEqual([]);
  });

  it.each(reworded)('word $key on $focus to the same effect', (pair) => {
    expect(compareWordings(pair)).toEqual({ outcomes: new Set([true, false]), disagreements: [] });
  });
});

describe('the comparison notices', () => {
  function compareAfter(change) {
    const changed = structuredClone(statedDefinitions);
    const definition = (url) => changed.find((each) => each.url === url);
    const element = (url, id) => definition(url).differential.element.find((each) => each.id === id);
    change({ definition, element });
    return compareRules(compile(changed), official);
  }

  it.each([
    ['a lost minimum', auCore('patient'), 'Patient.birthDate', { min: 0 }, /au-core-patient\.birthDate min/],
    ['an added maximum', auCore('patient'), 'Patient.name', { max: '1' }, /au-core-patient\.name max/],
    ['a lost invariant', auPs('patient'), 'Patient.name', { constraint: [] }, /ips-pat-1 is only official/],
    [
      'another fixed value',
      auPs('bundle'),
      'Bundle.type',
      { fixedCode: 'collection' },
      /au-ps-bundle\.type\(code\) fixed/,
    ],
    [
      'a looser target',
      auPs('encounter'),
      'Encounter.subject',
      { type: [{ code: 'Reference', targetProfile: [auCore('patient')] }] },
      /au-ps-encounter\.subject\(Reference\) targets/,
    ],
    [
      'a change deep in a slice',
      auCore('bloodpressure'),
      'Observation.component:SystolicBP.code.coding:snomedSBP.code',
      { fixedCode: '1' },
      /SystolicBP.*snomedSBP\.code\(code\) fixed/,
    ],
    [
      'a lost binding',
      mhd('List'),
      'List.code',
      { binding: undefined },
      /IHE\.MHD\.List\.code\(CodeableConcept\) bindings/,
    ],
  ])('%s', (_, url, id, change, expected) => {
    const { differences } = compareAfter(({ element }) => Object.assign(element(url, id), change));
    expect(differences).toContainEqual(expect.stringMatching(expected));
  });

  it('a code lost from a value set', () => {
    const url = 'https://profiles.ihe.net/ITI/MHD/ValueSet/DocumentReferenceStats';
    const { differences } = compareAfter(({ definition }) => definition(url).compose.include[0].concept.pop());
    expect(differences).toEqual([expect.stringContaining(`${url} systems`)]);
  });

  it('an invariant that keeps its key and changes its meaning', () => {
    const { reworded } = compareAfter(({ element }) => {
      element(auCore('location'), 'Location').constraint[0].expression =
        'type.exists() or address.exists() or identifier.exists()';
    });
    const broken = reworded.filter((pair) => compareWordings(pair).disagreements.length > 0);
    expect(broken.map(({ key }) => key)).toEqual(['au-core-loc-01']);
  });
});
