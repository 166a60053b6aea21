import type { HttpAdapterHost } from '@nestjs/core';

/**
 * Calls `callback` as soon as the app has its HTTP adapter. A testing module gets one only after its providers exist.
 */
export function onAdapter(host: HttpAdapterHost, callback: () => void): void {
  if ('init$' in host) return void host.init$.subscribe(callback);
  // Before Nest 11.1.4 there is no `init$`, so the property's setter has to be intercepted.
  let adapter: unknown = (host as HttpAdapterHost).httpAdapter;
  Object.defineProperty(host, 'httpAdapter', {
    get: () => adapter,
    set(value: unknown) {
      adapter = value;
      callback();
    },
  });
  if (adapter) callback();
}
