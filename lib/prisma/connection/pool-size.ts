import { createRequire } from 'node:module';
import type { Runtime, Session } from 'node:inspector';
import { isRecord, type Data } from '../../http/records.js';
import { MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { internalsOf, type Client } from './client.js';

const HANDLE = 'nestjs-rest-framework.inspected';

/** The number of connections that the client's adapter may open, or undefined if it has its driver's default. */
export function poolSizeOf(client: Client, dialect: Dialect): number | undefined {
  if (dialect === SQLITE) return 1;
  const adapter = internalsOf(client)._engineConfig?.adapter;
  const size = Number(dialect === MYSQL && adapter ? connectionLimitOf(adapter) : adapter?.config?.max);
  return size > 0 ? size : undefined;
}

/** `PrismaMariaDb` takes settings, a URL or a pool, and has no property or method that gives them back. */
function connectionLimitOf(adapter: object): unknown {
  const { config, pool } = privateObjectsOf(adapter).find((each) => 'config' in each || 'pool' in each) ?? {};
  if (typeof config === 'string') return URL.parse(config)?.searchParams.get('connectionLimit');
  const settings = isRecord(pool) ? privateObjectsOf(pool).find((each) => 'opts' in each)?.opts : config;
  return isRecord(settings) ? settings.connectionLimit : undefined;
}

/**
 * The objects in an object's private fields, whose names a bundler may have changed. They are read through an
 * inspector session inside this process, which opens no port.
 */
function privateObjectsOf(object: object): Data[] {
  const holder = { object, found: [] as Data[] };
  const held = `globalThis[Symbol.for('${HANDLE}')]`;
  let session: Session | undefined;
  Reflect.set(globalThis, Symbol.for(HANDLE), holder);
  try {
    const inspector = createRequire(import.meta.url)('node:inspector') as { Session: new () => Session };
    session = new inspector.Session();
    session.connect();
    const { result } = ask<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression: `${held}.object` });
    const { privateProperties = [] } = ask<{ privateProperties?: Runtime.PropertyDescriptor[] }>(
      session,
      'Runtime.getProperties',
      { objectId: result.objectId, ownProperties: true },
    );
    const functionDeclaration = `function () { ${held}.found.push(this); }`;
    for (const { value } of privateProperties) {
      if (value?.objectId) ask(session, 'Runtime.callFunctionOn', { objectId: value.objectId, functionDeclaration });
    }
    return holder.found;
  } catch {
    // Node may be built without the inspector, or be denied it.
    return [];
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
