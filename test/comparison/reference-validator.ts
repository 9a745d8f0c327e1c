import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { javaArguments } from './java.ts';
import { AU_CORE, AU_PS, MHD, npmPackage, officialPackage } from './packages.ts';

export function referencePackages() {
  return [
    ...['hl7.terminology.r4', 'hl7.fhir.uv.extensions.r4', 'hl7.fhir.uv.ips', 'hl7.fhir.au.base'].map(npmPackage),
    ...[AU_CORE, AU_PS, MHD].map(officialPackage),
  ];
}

/**
 * Starts HL7's Java validator. `validate` gives its errors and the milliseconds that it took, measured inside the
 * JVM from text to messages. Make one call at a time.
 */
export function startReferenceValidator() {
  const java = spawn('java', [...javaArguments('validator.Validate'), ...referencePackages()], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const replies = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  return {
    async validate(text, profile?, knownExtensionsOnly = false) {
      java.stdin.write(`${JSON.stringify({ text, profile, knownExtensionsOnly })}\n`);
      const reply = await replies.next();
      if (reply.done) throw new Error('The Java validator stopped without answering.');
      return JSON.parse(reply.value);
    },
    stop: () => java.stdin.end(),
  };
}
