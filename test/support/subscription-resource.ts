const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/backport-';
export const topicUrl = (name) =>
  `https://profiles.ihe.net/ITI/DSUBm/SubscriptionTopic/DSUBm-SubscriptionTopic-${name}`;
const MIN_UPDATE = 'DocReference-PatientDependent-MinUpdate';
export const EVERY_UPDATE = 'DocReference-MultiPatient-MinUpdate';

export function subscriptionTo(endpoint, filter, options = {}) {
  const { topic = MIN_UPDATE, content = 'id-only', heartbeat, channel, ...elements } = options;
  return {
    resourceType: 'Subscription',
    status: 'requested',
    reason: 'A synthetic subscriber',
    criteria: topicUrl(topic),
    ...(filter && { _criteria: { extension: [{ url: `${BACKPORT}filter-criteria`, valueString: filter }] } }),
    channel: {
      ...(heartbeat && { extension: [{ url: `${BACKPORT}heartbeat-period`, valueUnsignedInt: heartbeat }] }),
      type: 'rest-hook',
      endpoint,
      payload: 'application/fhir+json',
      _payload: { extension: [{ url: `${BACKPORT}payload-content`, valueCode: content }] },
      ...channel,
    },
    ...elements,
  };
}
