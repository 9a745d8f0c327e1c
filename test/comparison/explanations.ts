/** The differences that remain on purpose. docs/agreement.md gives the clause behind each name. */
export const EXPLANATIONS = [
  {
    name: 'A JWS in Bundle.signature is decoded as base64, not base64url',
    refusedBy: 'the reference',
    covers: ({ id, text }) => id === 'BUNDLE_SIGNATURE_SIG_INVALID' && /Illegal base64 character (5f|2d)/.test(text),
  },
  {
    name: 'A language outside the preferred value set is refused',
    refusedBy: 'the reference',
    covers: ({ text }) => /^Code "[a-z]{2}-[A-Z]{2}" is not in valueset: \S+\/languages$/.test(text),
  },
];
