import type { HttpAdapterHost } from '@nestjs/core';

/** Calls back as soon as the app has its adapter, which a testing module is given only after its providers are made. */
export function onAdapter(host: HttpAdapterHost, callback: () => void): void {
  if ('init$' in host) return void host.init$.subscribe(callback);
  // Before Nest 11.1.4 there is only the property to watch.
  let adapter: unknown = (host as HttpAdapterHost).httpAdapter;
  Object.defineProperty(host, 'httpAdapter', {
    get: () => adapter,
    set(given: unknown) {
      adapter = given;
      callback();
    },
  });
  if (adapter) callback();
}
