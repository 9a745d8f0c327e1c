export interface OutboxSettings {
  NOTIFY_ENDPOINTS?: string[];
  AUDIT_REPOSITORY_URL?: string;
}

/** Whether this gateway has anywhere to send to. */
export function sendsAnything({ NOTIFY_ENDPOINTS = [], AUDIT_REPOSITORY_URL }: OutboxSettings): boolean {
  return NOTIFY_ENDPOINTS.length > 0 || AUDIT_REPOSITORY_URL !== undefined;
}
