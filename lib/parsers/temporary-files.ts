/** The process's temporary files. They are made and removed synchronously, since a process that is ending won't wait. */
import { randomUUID } from 'node:crypto';
import { openSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

const paths = new Set<string>();

export function createTemporaryFile(): { path: string; descriptor: number } {
  const path = join(tmpdir(), `rest-upload-${randomUUID()}`);
  // First, because a signal that nothing listens for ends the process between any two statements.
  if (paths.size === 0) watchProcess();
  paths.add(path);
  try {
    return { path, descriptor: openSync(path, 'wx', 0o600) };
  } catch (error) {
    removeTemporaryFile(path);
    throw error;
  }
}

export function removeTemporaryFile(path: string): void {
  if (!paths.delete(path)) return;
  if (paths.size === 0) leaveProcess();
  try {
    unlinkSync(path);
  } catch {
    // Something else has removed it, or nothing can.
  }
}

function removeAll(): void {
  for (const path of paths) removeTemporaryFile(path);
}

/** Only while there are files. The listener goes first and is gone at once, so that others see only their own. */
function watchProcess(): void {
  process.on('exit', removeAll);
  for (const signal of SIGNALS) process.prependOnceListener(signal, onSignal);
}

function leaveProcess(): void {
  process.off('exit', removeAll);
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

/** An app that listens for the signal may let its requests finish. Any other would have died of it, and still does. */
function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 0) return;
  removeAll();
  process.kill(process.pid, signal);
}
