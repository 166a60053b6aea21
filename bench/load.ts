import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { cpus } from 'node:os';

export interface Exchange {
  readonly method: string;
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
}

const CONNECTIONS = 16;
const HAS_OWN_CORE = cpus().length > 1;

export function send(port: number, { method, path, headers, body }: Exchange): Promise<Response> {
  return fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body });
}

/**
 * Keep-alive connections to a port on loopback. They write prepared bytes and read only each answer's status and
 * length, so that they stay several times faster than the server. They close when it does.
 */
export class Load {
  private constructor(private readonly sockets: readonly Socket[]) {}

  static async open(port: number): Promise<Load> {
    const sockets = Array.from({ length: CONNECTIONS }, () => connect({ port, host: '127.0.0.1', noDelay: true }));
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    return new Load(sockets);
  }

  /** Answers a second. */
  async run(exchange: Exchange, status: number, milliseconds: number): Promise<number> {
    const bytes = toBytes(exchange);
    const start = performance.now();
    const sleep = stayAwake();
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

/** On loopback the server pays for waking a client that sleeps, as it would not for one on another machine. */
function stayAwake(): () => void {
  let next: NodeJS.Immediate | undefined;
  const poll = (): void => void (next = setImmediate(poll));
  if (HAS_OWN_CORE) poll();
  return () => clearImmediate(next);
}

/** Sends the request again each time that it is answered, and counts the answers. */
function repeat(socket: Socket, request: Buffer, status: number, until: number): Promise<number> {
  return new Promise((resolve, reject) => {
    let [answered, unread] = [0, 0];
    socket.on('data', function read(chunk: Buffer): void {
      if (unread === 0) {
        const head = chunk.toString('latin1', 0, chunk.indexOf('\r\n\r\n') + 4);
        if (!head.startsWith(`HTTP/1.1 ${status}`)) return reject(new Error(`Expected ${status}, got ${head}`));
        unread = head.length + Number(/content-length: (\d+)/i.exec(head)?.[1]);
      }
      if ((unread -= chunk.length) > 0) return;
      answered++;
      if (performance.now() < until) return void socket.write(request);
      socket.off('data', read);
      resolve(answered);
    });
    socket.write(request);
  });
}
