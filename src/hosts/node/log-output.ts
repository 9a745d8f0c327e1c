import type { Writable } from 'node:stream';
import { jsonLog } from '../../common/logging.ts';

/** About 6,000 lines. */
const MAX_WAITING_CHARACTERS = 1024 * 1024;

export interface LogOutput {
  write(line: string): void;
  /** How many lines have been dropped. */
  dropped(): number;
}

/**
 * Writes lines to standard output or a stream like it. When its disk is full, or its reader has gone or stalled, lines
 * are dropped and counted. Each new line is still tried, and the first to get through says how many were lost.
 */
export function logOutput(stream: Writable): LogOutput {
  let [dropped, unreported] = [0, 0];
  let mayEndInHalfALine = false;
  // Each write's callback gets the same error.
  stream.on('error', () => {});

  function write(line: string): void {
    if (stream.writableLength > MAX_WAITING_CHARACTERS) {
      dropped++;
      unreported++;
      return;
    }
    const lost = unreported;
    let before = mayEndInHalfALine ? '\n' : '';
    if (lost > 0)
      jsonLog((notice) => (before += `${notice}\n`))({
        level: 'warning',
        message: 'Log lines were dropped.',
        lines: lost,
      });
    unreported = 0;
    mayEndInHalfALine = false;
    stream.write(`${before}${line}\n`, (error) => {
      if (!error) return;
      dropped++;
      unreported += lost + 1;
      mayEndInHalfALine = true;
    });
  }
  return { write, dropped: () => dropped };
}
