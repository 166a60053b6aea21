/**
 * Tracks the temporary files of uploads, so that they are removed when the process exits. The file operations are
 * synchronous, because an exiting process does not wait for asynchronous ones.
 */
import { randomUUID } from 'node:crypto';
import { openSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

const paths = new Set<string>();

export function createTemporaryFile(): { path: string; descriptor: number } {
  const path = join(tmpdir(), `rest-upload-${randomUUID()}`);
  // The listeners are added before the file is created, because a signal that has no listener can end the process
  // between any two statements.
  if (paths.size === 0) addExitListeners();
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
  if (paths.size === 0) removeExitListeners();
  try {
    unlinkSync(path);
  } catch {
    // The file is already gone or can't be removed, and a retry would not help in either case.
  }
}

function removeAll(): void {
  for (const path of paths) removeTemporaryFile(path);
}

/**
 * These listeners are installed only while temporary files exist. The signal listener runs first and is removed as it
 * runs, so other listeners that count a signal's listeners don't see it.
 */
function addExitListeners(): void {
  process.on('exit', removeAll);
  for (const signal of SIGNALS) process.prependOnceListener(signal, onSignal);
}

function removeExitListeners(): void {
  process.off('exit', removeAll);
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

/**
 * If the app has its own listener for the signal, it may let its requests finish, so the files are kept. Otherwise the
 * signal would have ended the process, so it is sent again once the files are removed.
 */
function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 0) return;
  removeAll();
  process.kill(process.pid, signal);
}
