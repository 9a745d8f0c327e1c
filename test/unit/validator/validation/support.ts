import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { validate } from '../../../../src/validator/validation/index.ts';

export const SAMPLE = readFileSync(join(import.meta.dirname, '../../../../samples/patient-summary.json'), 'utf8');
export const ABSENT = {
  extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }],
};

const ruleOf = (issue) => issue.details.coding?.[0].code;

/** Issues of one severity, each as "rule at expression". */
export function listed(issues, severity = 'error') {
  return issues
    .filter((issue) => issue.severity === severity)
    .map((issue) => `${ruleOf(issue)} at ${issue.expression}`);
}

export const errorsIn = (input, profile?) => listed(validate(input, { profile }).issue);
export const warningsIn = (input, profile?) => listed(validate(input, { profile }).issue, 'warning');
export const textOf = (input, rule) => validate(input).issue.find((issue) => ruleOf(issue) === rule)?.details.text;

export const patient = (elements) => ({ resourceType: 'Patient', ...elements });
export const observation = (elements) => ({
  resourceType: 'Observation',
  status: 'final',
  code: { text: 'x' },
  ...elements,
});
export const narrative = (content) => ({
  status: 'generated',
  div: `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>`,
});
export const concept = (system, code) => ({ coding: [{ system, code }] });

/** A fresh copy of the sample summary, with ways to reach into it. */
export function summary() {
  const bundle = JSON.parse(SAMPLE);
  const indexOf = (type) => bundle.entry.findIndex(({ resource }) => resource.resourceType === type);
  const section = (code) => bundle.entry[0].resource.section.find((each) => each.code.coding[0].code === code);
  return {
    bundle,
    section,
    first: (type) => bundle.entry[indexOf(type)].resource,
    urlOf: (type) => bundle.entry[indexOf(type)].fullUrl,
    pathOf: (type) => `Bundle.entry[${indexOf(type)}].resource`,
    sectionPath: (code) =>
      `Bundle.entry[0].resource.section[${bundle.entry[0].resource.section.indexOf(section(code))}]`,
    /** Adds an entry, listed in a section if one is named, and gives its reference and path. */
    add(resource, sectionCode?) {
      const reference = `urn:uuid:${crypto.randomUUID()}`;
      const index = bundle.entry.push({ fullUrl: reference, resource }) - 1;
      if (sectionCode) section(sectionCode).entry.push({ reference });
      return { reference, entry: `Bundle.entry[${index}]`, path: `Bundle.entry[${index}].resource` };
    },
  };
}

export const ALLERGIES = '48765-2';
export const PROBLEMS = '11450-4';
export const RESULTS = '30954-2';
