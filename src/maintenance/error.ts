/** A maintenance command was refused or could not finish. The message tells the operator why, and what to do. */
export class MaintenanceError extends Error {
  override name = 'MaintenanceError';
}
