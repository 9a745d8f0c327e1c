export type LogEntry = Record<string, string | number | undefined>;

export type Log = (entry: LogEntry) => void;

/** Writes each entry as one line of JSON, so that no value can forge a line of its own. */
export function jsonLog(write: (line: string) => void = console.log): Log {
  return (entry) => write(JSON.stringify({ time: new Date().toISOString(), ...entry }));
}
