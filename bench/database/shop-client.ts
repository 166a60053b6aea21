import { startSubject, type Subject } from '../harness.js';
import { Load, send } from '../load.js';
import { CONNECTIONS } from './shop.js';
import { workloadsFor, type Requests } from './workloads.js';

let turns = 0;

/** One contender's process, and the load on it. */
export class Shopkeeper {
  private constructor(
    readonly subject: Subject,
    private readonly port: number,
    private readonly loads: Record<'crowd' | 'alone', Load>,
    readonly workloads: Record<string, Requests>,
  ) {}

  static async start(name: string, products: number): Promise<Shopkeeper> {
    const subject = await startSubject(`database/contenders/${name}`);
    const { port } = await subject.ask('listen', 'node');
    const open = (connections: number): Promise<Load> => Load.open(port, { connections, sharesCore: true });
    const loads = { crowd: await open(CONNECTIONS), alone: await open(1) };
    return new Shopkeeper(subject, port, loads, await workloadsFor(name, port, products));
  }

  /** Requests a second. */
  rate(workload: string, milliseconds: number): Promise<number> {
    const requests = this.workloads[workload] as Requests;
    const load = workload.endsWith('alone') ? this.loads.alone : this.loads.crowd;
    return load.run(() => requests(++turns), requests(0).method === 'POST' ? 201 : 200, milliseconds);
  }

  /** Without what must differ: links to other pages, and what the database gives a new row. */
  async answer(workload: string): Promise<unknown> {
    const exchange = (this.workloads[workload] as Requests)(0);
    const response = await send(this.port, exchange);
    const body: unknown = JSON.parse(await response.text(), (key, value: unknown) => {
      if (['next', 'previous', 'before'].includes(key)) return undefined;
      if (exchange.method === 'POST' && ['id', 'createdAt'].includes(key)) return typeof value;
      // We write a time with six decimal places, as Django REST framework does.
      return key === 'createdAt' ? new Date(value as string) : value;
    });
    return { status: response.status, body };
  }
}
