/** Finds the size of a client's connection pool. Prisma has no API for that, so this reads the driver adapter. */
import { createRequire } from 'node:module';
import type { Runtime, Session } from 'node:inspector';
import { isRecord, type Data } from '../../http/records.js';
import { MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { internalsOf, type Client } from './client.js';

/** The key of the temporary global through which objects are passed to and from the inspector. */
const INSPECTOR_GLOBAL = 'nestjs-rest-framework.inspected';

/** Returns the number of connections that the client may open, or undefined if the app set none or it can't be read. */
export function poolSizeOf(client: Client, dialect: Dialect): number | undefined {
  if (dialect === SQLITE) return 1;
  const adapter = internalsOf(client)._engineConfig?.adapter;
  const size = Number(dialect === MYSQL && adapter ? connectionLimitOf(adapter) : adapter?.config?.max);
  return size > 0 ? size : undefined;
}

/**
 * Returns the `connectionLimit` of a `PrismaMariaDb` adapter. The adapter is created with settings, a URL or a pool,
 * and keeps them in a `#private` field with no accessor. A mariadb pool keeps its own settings in the same way.
 */
function connectionLimitOf(adapter: object): unknown {
  const { config, pool } = privateFieldsOf(adapter).find((field) => 'config' in field || 'pool' in field) ?? {};
  if (typeof config === 'string') return URL.parse(config)?.searchParams.get('connectionLimit');
  const settings = isRecord(pool) ? privateFieldsOf(pool).find((field) => 'opts' in field)?.opts : config;
  return isRecord(settings) ? settings.connectionLimit : undefined;
}

/**
 * Returns the objects in an object's `#private` fields. It ignores the fields' names, because a bundler may have
 * changed them. The fields are read through an inspector session inside this process, which opens no port.
 */
function privateFieldsOf(object: object): Data[] {
  const exchange: { object: object; fields: Data[] } = { object, fields: [] };
  const exchangeCode = `globalThis[Symbol.for('${INSPECTOR_GLOBAL}')]`;
  let session: Session | undefined;
  Reflect.set(globalThis, Symbol.for(INSPECTOR_GLOBAL), exchange);
  try {
    const inspector = createRequire(import.meta.url)('node:inspector') as { Session: new () => Session };
    session = new inspector.Session();
    session.connect();
    const { result } = postSync<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
      expression: `${exchangeCode}.object`,
    });
    const { privateProperties = [] } = postSync<{ privateProperties?: Runtime.PropertyDescriptor[] }>(
      session,
      'Runtime.getProperties',
      { objectId: result.objectId, ownProperties: true },
    );
    // The inspector returns only an id for each object. Calling a function on that id reaches the object itself.
    const functionDeclaration = `function () { ${exchangeCode}.fields.push(this); }`;
    for (const { value } of privateProperties) {
      const objectId = value?.objectId;
      if (objectId) postSync(session, 'Runtime.callFunctionOn', { objectId, functionDeclaration });
    }
    return exchange.fields;
  } catch {
    // Node may have been built without the inspector, or its permission model may deny access to it.
    return [];
  } finally {
    session?.disconnect();
    Reflect.deleteProperty(globalThis, Symbol.for(INSPECTOR_GLOBAL));
  }
}

/** Sends an inspector command and returns its result. A session in the same thread calls back before `post` returns. */
function postSync<Result>(session: Session, method: string, parameters: object): Result {
  let received: unknown;
  session.post(method, parameters, (_error, result) => {
    received = result;
  });
  return received as Result;
}
