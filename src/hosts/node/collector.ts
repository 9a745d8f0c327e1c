import { setFlagsFromString } from 'node:v8';

/** Fits V8's garbage collector, for the whole process, to a server whose objects last as long as a request. */
export function tuneCollector(): void {
  // Left alone, it lets garbage grow to four times the live heap on a machine with memory to spare.
  setFlagsFromString('--heap-growing-percent=60');
  // Little survives a minor collection, so waking helper threads for it costs more than it saves.
  setFlagsFromString('--no-parallel-scavenge');
}
