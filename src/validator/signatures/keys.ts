import { AsnConvert } from '@peculiar/asn1-schema';
import {
  Certificate,
  id_ce_keyUsage,
  id_ce_subjectKeyIdentifier,
  KeyUsage,
  KeyUsageFlags,
  SubjectKeyIdentifier,
} from '@peculiar/asn1-x509';
import { base64url, calculateJwkThumbprint, exportJWK, importJWK, importSPKI } from 'jose';
import { decodeBase64, encodeBase64 } from '../../fhir/base64.ts';
import type { Signer } from './signers.ts';

/** A signer's public key, ready for one algorithm. */
export interface Key {
  cryptoKey: CryptoKey;
  /** Its RFC 7638 thumbprint, which is the same whatever form the key came in. */
  thumbprint: string;
  /** What a header's `kid`, `x5t` or `x5t#S256` may call it. */
  ids: string[];
  name: string;
  certificate?: { notBefore: Date; notAfter: Date; maySign: boolean };
}

const COMMON_NAME = '2.5.4.3';

function hex(bytes: ArrayBuffer): string {
  return Array.from(new Uint8Array(bytes), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

async function readCertificate(base64: string) {
  const der = decodeBase64(base64);
  const { subject, validity, extensions, subjectPublicKeyInfo } = AsnConvert.parse(der, Certificate).tbsCertificate;
  function extension<Value>(id: string, type: new () => Value): Value | undefined {
    const found = extensions?.find(({ extnID }) => extnID === id);
    return found && AsnConvert.parse(found.extnValue, type);
  }
  const usage = extension(id_ce_keyUsage, KeyUsage)?.toNumber();
  const keyId = extension(id_ce_subjectKeyIdentifier, SubjectKeyIdentifier);
  const digests = await Promise.all(['SHA-1', 'SHA-256'].map((name) => crypto.subtle.digest(name, der)));
  const attributes = Array.from(subject, (part) => Array.from(part)).flat();
  return {
    publicKey: encodeBase64(new Uint8Array(AsnConvert.serialize(subjectPublicKeyInfo))),
    name: attributes.findLast(({ type }) => type === COMMON_NAME)?.value.toString(),
    ids: [...digests, ...(keyId ? [keyId.buffer] : [])].flatMap((id) => [
      hex(id),
      base64url.encode(new Uint8Array(id)),
    ]),
    certificate: {
      notBefore: validity.notBefore.getTime(),
      notAfter: validity.notAfter.getTime(),
      maySign: usage === undefined || (usage & (KeyUsageFlags.digitalSignature | KeyUsageFlags.nonRepudiation)) !== 0,
    },
  };
}

function importPublicKey(base64: string, alg: string): Promise<CryptoKey> {
  return importSPKI(`-----BEGIN PUBLIC KEY-----\n${base64}\n-----END PUBLIC KEY-----`, alg, { extractable: true });
}

/** Gives nothing for a key that is not for this algorithm. Throws if a certificate cannot be read. */
export async function keyOf(signer: Signer, alg: string): Promise<Key | undefined> {
  const source = 'certificate' in signer ? await readCertificate(signer.certificate) : signer;
  const importing =
    'jwk' in source ? importJWK(source.jwk, alg, { extractable: true }) : importPublicKey(source.publicKey, alg);
  const cryptoKey = (await importing.catch(() => undefined)) as CryptoKey | undefined;
  if (!cryptoKey) return undefined;
  const thumbprint = await calculateJwkThumbprint(await exportJWK(cryptoKey));
  const { name, ids = [], certificate } = 'certificate' in source ? source : {};
  return {
    cryptoKey,
    thumbprint,
    ids: [thumbprint, ...ids, ...(signer.kid ? [signer.kid] : [])],
    name: name ?? signer.kid ?? thumbprint,
    certificate,
  };
}

/** It holds results and not promises, which on a Worker would never settle if their request were cancelled. */
const prepared = new WeakMap<Signer[], Map<string, Key[]>>();

/** The keys of the trusted signers that are for this algorithm. */
export async function trustedKeys(signers: Signer[], alg: string): Promise<Key[]> {
  const byAlgorithm = prepared.get(signers) ?? new Map<string, Key[]>();
  prepared.set(signers, byAlgorithm);
  const known = byAlgorithm.get(alg);
  if (known) return known;
  const keys: Key[] = [];
  for (const [index, signer] of signers.entries()) {
    const key = await keyOf(signer, alg).catch(() => {
      throw new Error(`The certificate of trusted signer ${index + 1} cannot be read.`);
    });
    if (key) keys.push(key);
  }
  byAlgorithm.set(alg, keys);
  return keys;
}
