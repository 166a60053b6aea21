import { randomUUID } from 'node:crypto';
import type { Data } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import { relationsOn } from '../query/paths.js';
import { identifyRow, identifyValue, isSameValue } from '../query/values.js';

/**
 * Rows that swap a unique value, as lines do that change places, would each meet the other's. So a row whose value
 * another is to have is first given one that no row has.
 */
export async function assignTemporaryUniques(
  model: Model,
  updates: readonly { row: Row; values: Data }[],
  connection: Connection,
): Promise<void> {
  const parked = new Map<Row, Map<Column, unknown>>();
  for (const columns of updates.length > 1 ? model.uniqueKeys : []) {
    const finalOf = ({ row, values }: (typeof updates)[number], column: Column): unknown =>
      column.read(values) === undefined ? column.read(row) : column.read(values);
    const nameOf = (update: (typeof updates)[number]): string =>
      JSON.stringify(columns.map((column) => identifyValue(column, finalOf(update, column))));
    const moving = updates.filter((update) => nameOf(update) !== identifyRow(columns, update.row));
    const wanted = new Set(moving.map(nameOf));
    const numbers = updates.flatMap((update) =>
      columns.flatMap((column) => [finalOf(update, column), column.read(update.row)]),
    );
    let highest = numbers.reduce(
      (most: number, each) => (Number.isInteger(each) ? Math.max(most, each as number) : most),
      0,
    );

    for (const update of moving.filter(({ row }) => wanted.has(identifyRow(columns, row)))) {
      const column = columns.find(
        (each) => canPark(model, each) && !isSameValue(each, finalOf(update, each), each.read(update.row)),
      );
      if (!column) continue;
      const free = column.isNullable
        ? null
        : column.kind === 'integer'
          ? ++highest
          : randomUUID().slice(0, column.maxLength);
      parked.set(update.row, (parked.get(update.row) ?? new Map<Column, unknown>()).set(column, free));
    }
  }
  if (parked.size > 0) {
    await model.adapter.rawUpdate(
      [...parked].map(([row, cells]) => ({ row, cells })),
      connection,
    );
  }
}

function canPark(model: Model, column: Column): boolean {
  const canAutocommit = !column.isConverted && !column.isList && relationsOn(model, column).length === 0;
  return column.isNullable || (canAutocommit && (column.kind === 'integer' || column.kind === 'text'));
}
