import { SettingsError } from '../parse-settings.ts';
import { StoreUnavailable } from '../store/errors.ts';
import { NewerStore } from '../store/migrations.ts';

function exitCodeOf(error: Error): number | undefined {
  const isBadArgument = 'code' in error && String(error.code).startsWith('ERR_PARSE_ARGS');
  if (isBadArgument || error instanceof SettingsError) return 2;
  return error instanceof StoreUnavailable || error instanceof NewerStore ? 1 : undefined;
}

/** Prints the failures that an operator can put right as a message, with no stack trace. */
export async function reportingFailures(command: () => Promise<number>): Promise<number> {
  try {
    return await command();
  } catch (error) {
    const code = error instanceof Error && exitCodeOf(error);
    if (!code) throw error;
    console.error(error.message);
    return code;
  }
}
