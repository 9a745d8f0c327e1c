import { SettingsError } from '../../common/parse-settings.ts';
import { MaintenanceError } from '../../maintenance/error.ts';
import { StoreUnavailable } from '../../storage/store/errors.ts';
import { SchemaVersionError } from '../../storage/store/migrations.ts';
import { printableLines } from '../lib/terminal.ts';

function isForOperator(error: unknown): error is Error {
  const kinds = [SettingsError, StoreUnavailable, SchemaVersionError, MaintenanceError];
  return kinds.some((kind) => error instanceof kind) || (error instanceof Error && 'syscall' in error);
}

/** Prints the failures that an operator can put right as a message, with no stack trace, and gives the exit code. */
export async function reportingFailures(command: () => Promise<number>): Promise<number> {
  try {
    return await command();
  } catch (error) {
    if (!isForOperator(error)) throw error;
    console.error(`mhd-gateway: ${printableLines(error.message)}`);
    return error instanceof SettingsError ? 2 : 1;
  }
}
