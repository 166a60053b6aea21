/**
 * The client makes one query of the `findUnique` calls that it gets in one tick. Requests arrive a tick each, so those
 * that read one row wait for the end of the event loop's turn. Each then makes its own call, in its own async context.
 */

// Not the global, which a test's fake timers would hold back for ever.
import { setImmediate } from 'node:timers';
import type { Data } from '../http/records.js';
import type { ColumnKind, Row } from '../models/seam.js';
import { call, hasStockPool, isExtended } from './client.js';
import type { SchemaModel } from './schema-model.js';

interface Gathering {
  size: number;
  readonly end: Promise<void>;
}

/** The client compiles and keeps a plan for each size. */
const MAX_SIZE = 16;
/** A row holds these just as a `where` gives them. */
const KEY_KINDS = new Set<ColumnKind>(['integer', 'bigint', 'text', 'uuid']);

const gatherings = new WeakMap<SchemaModel, Gathering>();

/**
 * The row that `query` names by a unique column, if it was found together with others. Nothing means that it is to be
 * asked for alone: the database may know another spelling of its key, or another caller's row may have failed them all.
 */
export async function findWithOthers(model: SchemaModel, query: { readonly where: Data }): Promise<Row | undefined> {
  const key = soleKeyIn(model, query.where);
  if (!key || !isSameForAll(model)) return undefined;
  const gathering = join(model);
  await gathering.end;
  if (gathering.size === 1) return undefined;
  const { database, name } = model;
  try {
    const row = await call<Row | null>(database.client, name, 'findUnique', query);
    return row && row[key] === query.where[key] ? row : undefined;
  } catch (error) {
    if ((await database.faultOf(error))?.kind === 'unavailable') throw error;
    return undefined;
  }
}

/** Nothing where there is a scope too. */
function soleKeyIn({ columns }: SchemaModel, where: Data): string | undefined {
  const [path = '', other] = Object.keys(where);
  const column = other ? undefined : columns.get(path);
  return column && !column.isHidden && KEY_KINDS.has(column.kind) ? path : undefined;
}

/** The query runs in one caller's async context, so none of the app's code may be in its way. */
function isSameForAll({ database: { client }, name, table }: SchemaModel): boolean {
  return hasStockPool(client) && !table.hidesRows && !isExtended(client, name, 'findUnique');
}

function join(model: SchemaModel): Gathering {
  let gathering = gatherings.get(model);
  if (!gathering || gathering.size === MAX_SIZE) {
    const end = new Promise<void>((resolve) =>
      setImmediate(() => {
        if (gatherings.get(model) === gathering) gatherings.delete(model);
        resolve();
      }),
    );
    gatherings.set(model, (gathering = { size: 0, end }));
  }
  gathering.size++;
  return gathering;
}
