import { readFileSync } from 'node:fs';
import { encodeBase64 } from '../../fhir/base64.ts';
import { decodeText } from '../../fhir/text.ts';
import { readSigners, type Signer } from '../../validator/signatures/signers.ts';
import { UsageError } from './command.ts';
import { listInputs, onFile } from './inputs.ts';

export const TRUST_OPTION = {
  value: 'PATH',
  multiple: true,
  help: 'Trust signatures made with these certificates or public keys: a PEM, DER or JWK file, or a folder. Repeatable.',
} as const;

/** A certificate in DER begins with a sequence whose length takes two bytes. */
function textOf(bytes: Uint8Array): string {
  if (bytes[0] !== 0x30 || bytes[1] !== 0x82) return decodeText(bytes);
  return `-----BEGIN CERTIFICATE-----${encodeBase64(bytes)}-----END CERTIFICATE-----`;
}

export function readNamedSigners(paths: string[] = []): Signer[] {
  return listInputs(paths, ['.pem', '.crt', '.cer', '.json']).flatMap((file) => {
    const bytes = onFile('read', file, () => readFileSync(file));
    try {
      return readSigners(textOf(bytes));
    } catch (error) {
      throw new UsageError(`--trust ${file}: ${(error as Error).message}.`);
    }
  });
}
