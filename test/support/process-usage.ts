// What the Linux kernel has counted for a process.
import { readFileSync } from 'node:fs';

export function residentMegabytes(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const read = (field) => Math.round((Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) * 1024) / 1e6);
  return { now: read('VmRSS'), peak: read('VmHWM') };
}

/** Time that the main thread has spent on a processor, which other work on the machine does not add to. */
export function cpuMilliseconds(pid) {
  return Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1e6;
}

export function childNamed(name) {
  const children = readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').trim().split(' ');
  return children.findLast((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8').trim() === name);
}
