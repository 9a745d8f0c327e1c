import { constants, generateKeyPairSync, sign } from 'node:crypto';
import { AsnConvert, OctetString } from '@peculiar/asn1-schema';
import * as x509 from '@peculiar/asn1-x509';

export const METHOD = 'http://hl7.org/fhir/canonicalization/json';
export const WHEN = '2026-03-01T02:00:00Z';

function keysFor(alg, modulusLength = 2048) {
  if (alg === 'EdDSA') return generateKeyPairSync('ed25519');
  if (!alg.startsWith('ES')) return generateKeyPairSync('rsa', { modulusLength });
  return generateKeyPairSync('ec', { namedCurve: { ES256: 'P-256', ES384: 'P-384', ES512: 'P-521' }[alg] });
}

/** A key pair and a certificate for it. Nothing reads a certificate's own signature, so that is left blank. */
export function newSigner(options = {}) {
  const { alg = 'ES256', name = 'Synthetic Clinic', from = '2026-01-01', to = '2046-01-01', usage } = options;
  const keys = options.keys ?? keysFor(alg, options.modulusLength);
  const value = new x509.AttributeValue({ utf8String: name });
  const attribute = new x509.AttributeTypeAndValue({ type: '2.5.4.3', value });
  const subject = new x509.Name([new x509.RelativeDistinguishedName([attribute])]);
  const algorithm = new x509.AlgorithmIdentifier({ algorithm: '1.2.840.10045.4.3.2' });
  const extnValue = usage && new OctetString(AsnConvert.serialize(new x509.KeyUsage(x509.KeyUsageFlags[usage])));
  const spki = keys.publicKey.export({ type: 'spki', format: 'der' });
  const tbsCertificate = new x509.TBSCertificate({
    version: 2,
    serialNumber: Uint8Array.of(1).buffer,
    signature: algorithm,
    issuer: subject,
    subject,
    validity: new x509.Validity({ notBefore: new Date(from), notAfter: new Date(to) }),
    subjectPublicKeyInfo: AsnConvert.parse(spki, x509.SubjectPublicKeyInfo),
    extensions: usage && new x509.Extensions([new x509.Extension({ extnID: x509.id_ce_keyUsage, extnValue })]),
  });
  const parts = { tbsCertificate, signatureAlgorithm: algorithm, signatureValue: new ArrayBuffer(72) };
  const der = Buffer.from(AsnConvert.serialize(new x509.Certificate(parts)));
  const pem = `-----BEGIN CERTIFICATE-----\n${der.toString('base64').replace(/.{64}/g, '$&\n')}\n-----END CERTIFICATE-----\n`;
  return { alg, keys, der, pem, jwk: keys.publicKey.export({ format: 'jwk' }) };
}

/** RFC 8785 for names that are not numbers, written apart from the library that the product uses. */
function canonical(value) {
  const sorted = (object) => Object.fromEntries(Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1)));
  return JSON.stringify(value, (_, member) => (member?.constructor === Object ? sorted(member) : member));
}

/** The Bundle with a JWS over `payload`, made with Node's own cryptography. */
export function signed(bundle, signer, { header, signature, payload = canonical(bundle), isAttached } = {}) {
  const whole = { alg: signer.alg, sigT: WHEN, canon: METHOD, x5c: [signer.der.toString('base64')], ...header };
  const head = Buffer.from(JSON.stringify(whole)).toString('base64url');
  const text = typeof payload === 'string' ? payload : canonical(payload);
  const body = whole.b64 === false ? text : Buffer.from(text).toString('base64url');
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
  const key = { key: signer.keys.privateKey, dsaEncoding: 'ieee-p1363', ...(signer.alg.startsWith('PS') && pss) };
  const mark = sign(signer.alg === 'EdDSA' ? null : `sha${signer.alg.slice(2)}`, Buffer.from(`${head}.${body}`), key);
  return {
    ...bundle,
    signature: {
      type: [{ system: 'urn:iso-astm:E1762-95:2013', code: '1.2.840.10065.1.12.1.1' }],
      when: WHEN,
      who: { display: 'Synthetic Clinic' },
      sigFormat: 'application/jose',
      data: Buffer.from(`${head}.${isAttached ? body : ''}.${mark.toString('base64url')}`).toString('base64'),
      ...signature,
    },
  };
}
