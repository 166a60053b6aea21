import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { cpus } from 'node:os';

export interface Exchange {
  readonly method: string;
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
}

export function send(port: number, { method, path, headers, body }: Exchange): Promise<Response> {
  return fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body });
}

/**
 * A load generator with keep-alive connections to a local port. It writes prepared bytes and reads only each response's
 * status and length, so that it stays several times faster than the server. The connections close with the server.
 */
export class Load {
  private constructor(
    private readonly sockets: readonly Socket[],
    private readonly hasOwnCore: boolean,
  ) {}

  static async open(port: number, { connections = 16, sharesCore = cpus().length === 1 } = {}): Promise<Load> {
    const sockets = Array.from({ length: connections }, () => connect({ port, host: '127.0.0.1', noDelay: true }));
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    return new Load(sockets, !sharesCore);
  }

  /** Returns the responses per second. If `exchange` is a function, it is called to build each request. */
  async run(exchange: Exchange | (() => Exchange), status: number, milliseconds: number): Promise<number> {
    const same = typeof exchange === 'function' ? undefined : toBytes(exchange);
    const bytes = (): Buffer => same ?? toBytes((exchange as () => Exchange)());
    const start = performance.now();
    const sleep = this.hasOwnCore ? stayAwake() : undefined;
    const counts = await Promise.all(
      this.sockets.map((socket) => repeat(socket, bytes, status, start + milliseconds)),
    ).finally(sleep);
    return (counts.reduce((sum, count) => sum + count) * 1000) / (performance.now() - start);
  }
}

function toBytes({ method, path, headers, body = '' }: Exchange): Buffer {
  const all = {
    host: '127.0.0.1',
    accept: '*/*',
    ...headers,
    ...(body && { 'content-length': Buffer.byteLength(body) }),
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
}

/**
 * Keeps the event loop busy until the returned function is called. On loopback, the server pays the cost of waking a
 * sleeping client, which it would not pay for a client on another machine.
 */
function stayAwake(): () => void {
  let next: NodeJS.Immediate | undefined;
  const poll = (): void => void (next = setImmediate(poll));
  poll();
  return () => clearImmediate(next);
}

/** Sends requests one after the other until the deadline, and returns the number of responses. */
function repeat(socket: Socket, request: () => Buffer, status: number, until: number): Promise<number> {
  return new Promise((resolve, reject) => {
    let [responses, unread] = [0, 0];
    socket.on('data', function read(chunk: Buffer): void {
      if (unread === 0) {
        const head = chunk.toString('latin1', 0, chunk.indexOf('\r\n\r\n') + 4);
        if (!head.startsWith(`HTTP/1.1 ${status}`)) return reject(new Error(`Expected ${status}, got ${head}`));
        unread = head.length + Number(/content-length: (\d+)/i.exec(head)?.[1]);
      }
      if ((unread -= chunk.length) > 0) return;
      responses++;
      if (performance.now() < until) return void socket.write(request());
      socket.off('data', read);
      resolve(responses);
    });
    socket.write(request());
  });
}
