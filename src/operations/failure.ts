/** An operation that was refused or could not be finished. The message tells the operator why, and what to do. */
export class OperationFailed extends Error {
  override name = 'OperationFailed';
}
