import { createRequire } from 'node:module';
import type { Runtime, Session } from 'node:inspector';
import { MYSQL, SQLITE, type Dialect } from '../sql/dialects.js';
import { insidesOf, type Client } from './client.js';

const HANDLE = 'nestjs-rest-framework.inspected';

/** The number of connections that the client's adapter may open, or undefined if it has its driver's default. */
export function poolSizeOf(client: Client, dialect: Dialect): number | undefined {
  if (dialect === SQLITE) return 1;
  const adapter = insidesOf(client)._engineConfig?.adapter;
  const size = Number(dialect === MYSQL && adapter ? connectionLimitOf(adapter) : adapter?.config?.max);
  return size > 0 ? size : undefined;
}

/** `PrismaMariaDb` takes settings, a URL or a pool, and has no property or method that gives them back. */
function connectionLimitOf(adapter: object): unknown {
  const { config, pool } = (readPrivate(adapter, '#poolOrConfig') ?? {}) as { config?: unknown; pool?: object };
  if (typeof config === 'string') return URL.parse(config)?.searchParams.get('connectionLimit');
  const settings = pool ? (readPrivate(pool, '#pool') as { opts?: unknown } | undefined)?.opts : config;
  return (settings as { connectionLimit?: unknown } | undefined)?.connectionLimit;
}

/** Reads a private field through an inspector session inside this process, which opens no port. */
function readPrivate(object: object, field: string): unknown {
  const holder: { object: object; value?: unknown } = { object };
  let session: Session | undefined;
  Reflect.set(globalThis, Symbol.for(HANDLE), holder);
  try {
    const inspector = createRequire(import.meta.url)('node:inspector') as { Session: new () => Session };
    session = new inspector.Session();
    session.connect();
    const held = `globalThis[Symbol.for('${HANDLE}')]`;
    const { result } = ask<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression: `${held}.object` });
    const { privateProperties } = ask<{ privateProperties?: Runtime.PropertyDescriptor[] }>(
      session,
      'Runtime.getProperties',
      { objectId: result.objectId, ownProperties: true },
    );
    const objectId = privateProperties?.find(({ name }) => name === field)?.value?.objectId;
    const functionDeclaration = `function () { ${held}.value = this; }`;
    if (objectId) ask(session, 'Runtime.callFunctionOn', { objectId, functionDeclaration });
    return holder.value;
  } catch {
    // Node may be built without the inspector, or be denied it.
    return undefined;
  } finally {
    session?.disconnect();
    Reflect.deleteProperty(globalThis, Symbol.for(HANDLE));
  }
}

/** A session in the same thread answers before `post` returns. */
function ask<Answer>(session: Session, method: string, parameters: object): Answer {
  let answer: unknown;
  session.post(method, parameters, (_error, result) => (answer = result));
  return answer as Answer;
}
