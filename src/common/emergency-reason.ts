/** The request header in which a clinician says why they need emergency access, as percent-encoded UTF-8. */
export const EMERGENCY_REASON = 'Emergency-Reason';

/** How many characters of a reason the audit trail keeps. */
export const LONGEST_EMERGENCY_REASON = 200;

/** The reason in that header. Nobody is refused in an emergency, so a malformed escape is kept as it was sent. */
export function emergencyReasonIn(header = ''): string | undefined {
  const decoded = new URLSearchParams(`reason=${header.replace(/[+&]/g, encodeURIComponent)}`).get('reason');
  return decoded?.replace(/\s+/g, ' ').trim() || undefined;
}
