import { startSubject, type Subject } from '../harness.js';
import { Load, send } from '../load.js';
import { CONNECTIONS } from './shop.js';
import { workloadsFor, type Requests } from './workloads.js';

let requestCount = 0;

/** Starts one contender's process, and sends it the shop's workloads. */
export class ShopClient {
  private constructor(
    readonly subject: Subject,
    private readonly port: number,
    private readonly loads: Record<'concurrent' | 'alone', Load>,
    readonly workloads: Record<string, Requests>,
  ) {}

  static async start(name: string, products: number): Promise<ShopClient> {
    const subject = await startSubject(`database/contenders/${name}`);
    const { port } = await subject.ask('listen', 'node');
    const open = (connections: number): Promise<Load> => Load.open(port, { connections, sharesCore: true });
    const loads = { concurrent: await open(CONNECTIONS), alone: await open(1) };
    return new ShopClient(subject, port, loads, await workloadsFor(name, port, products));
  }

  /** Runs a workload for `milliseconds`, and returns the requests per second. */
  rate(workload: string, milliseconds: number): Promise<number> {
    const requests = this.workloads[workload] as Requests;
    const load = workload.endsWith('alone') ? this.loads.alone : this.loads.concurrent;
    return load.run(() => requests(++requestCount), requests(0).method === 'POST' ? 201 : 200, milliseconds);
  }

  /** Returns a workload's response without page links and a new row's generated values, which always differ. */
  async comparableResponse(workload: string): Promise<unknown> {
    const exchange = (this.workloads[workload] as Requests)(0);
    const response = await send(this.port, exchange);
    const body: unknown = JSON.parse(await response.text(), (key, value: unknown) => {
      if (['next', 'previous', 'before'].includes(key)) return undefined;
      if (exchange.method === 'POST' && ['id', 'createdAt'].includes(key)) return typeof value;
      // The library writes times with six decimal places, as Django REST framework does, so they are compared as dates.
      return key === 'createdAt' ? new Date(value as string) : value;
    });
    return { status: response.status, body };
  }
}
