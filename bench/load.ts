import { connect } from 'node:net';

export interface Exchange {
  readonly method: string;
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
}

const CONNECTIONS = 16;

export function send(port: number, { method, path, headers, body }: Exchange): Promise<Response> {
  return fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body });
}

/**
 * Answers a second, over keep-alive connections to loopback. It writes prepared bytes and reads only each answer's
 * status and length, so that it stays several times faster than the server.
 */
export async function throughput(
  port: number,
  exchange: Exchange,
  status: number,
  milliseconds: number,
): Promise<number> {
  const { method, path, headers, body = '' } = exchange;
  const all = {
    host: '127.0.0.1',
    accept: '*/*',
    ...headers,
    ...(body && { 'content-length': Buffer.byteLength(body) }),
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  const bytes = Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
  const start = performance.now();
  let answered = 0;

  const drive = (resolve: () => void, reject: (error: Error) => void): void => {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true }, () => socket.write(bytes)).on('error', reject);
    let unread = 0;
    socket.on('data', (chunk: Buffer) => {
      if (unread === 0) {
        const head = chunk.toString('latin1', 0, chunk.indexOf('\r\n\r\n') + 4);
        if (!head.startsWith(`HTTP/1.1 ${status}`)) return reject(new Error(`Expected ${status}, got ${head}`));
        unread = head.length + Number(/content-length: (\d+)/i.exec(head)?.[1]);
      }
      if ((unread -= chunk.length) > 0) return;
      answered++;
      if (performance.now() - start < milliseconds) return void socket.write(bytes);
      socket.destroy();
      resolve();
    });
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise<void>(drive)));
  return (answered * 1000) / (performance.now() - start);
}
