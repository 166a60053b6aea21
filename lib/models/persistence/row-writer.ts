import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord, toRecord, type Data } from '../../http/records.js';
import { ValidationError } from '../../http/validation-error.js';
import type { NestedInsert, Write } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { Change } from '../contracts/nested-serializer.js';
import { canInlineScope, heldScopeOf, lockInScope, releaseScope } from '../execution/preconditions.js';
import { atomically } from '../execution/transactions.js';
import { EVERY_ROW } from '../query/conditions.js';
import { foreignKeyAliasesOf, soleKeyOf } from '../query/paths.js';
import { markReference } from '../query/references.js';
import { compoundRelationsIn, findMismatch } from '../query/shared-keys.js';
import { identifyRow, isSameValue, readPath } from '../query/values.js';
import { ChildrenWriter, type SavedBroods } from './children-writer.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { explainLinks, findMismatchedRow, loadReferencedColumns, referenceTo, relink } from './relation-sync.js';
import type { WritePlan } from './write-plan.js';

/** With what this layer saves beside it. */
interface RowWrite extends Write {
  readonly broods: Map<Relation, readonly Data[]>;
  /** Whether its links or its children have changed, which moves its stamps too. */
  isAffected?: boolean;
}

/** Writes a plan's rows: the given values, and nothing else. A failure is thrown as it came, with its `Blame`. */
export class RowWriter {
  readonly #model: Model;
  readonly #twins: ReadonlyMap<string, readonly string[]>;
  readonly #childSavers: ReadonlyMap<Relation, ChildrenWriter>;

  constructor(private readonly plan: WritePlan) {
    this.#model = plan.model;
    this.#twins = foreignKeyAliasesOf(plan.model);
    this.#childSavers = new Map(
      [...plan.children].map(([relation, child]) => [relation, new ChildrenWriter(relation, child, plan)]),
    );
  }

  /** Whether it takes one statement, and so no transaction. */
  isSingle(changes: readonly Change[]): boolean {
    const [change] = changes;
    if (!change || changes.length > 1) return false;
    const { values, links, broods } = this.#split(change.values);
    if (
      links.size + broods.size > 0 ||
      !this.#model.adapter.canAutocommit(change.instance ? 'update' : 'insert', values)
    ) {
      return false;
    }
    const { instance } = change;
    return !instance || (canInlineScope(this.#model, instance) && !this.#needsStored(instance, values));
  }

  familyOf(given: Data): NestedInsert | undefined {
    const { values, links, broods } = this.#split(given);
    if (links.size > 0 || !this.#model.adapter.canAutocommit('insert', values) || findMismatch(this.#model, values)) {
      return undefined;
    }
    const children = new Map<Relation, readonly Data[]>();
    for (const [relation, items] of broods) {
      const plain = this.#childSavers.get(relation)?.plainValuesOf(items);
      if (!plain) return undefined;
      children.set(relation, plain);
    }
    return { values, children };
  }

  /** All are new, or none. */
  async write(changes: readonly Change[], connection: Connection): Promise<Row[]> {
    if (!changes[0]?.instance) return this.#create(changes, connection);
    await this.#update(changes, connection);
    return changes.map(({ instance }) => instance as Row);
  }

  async #create(changes: readonly Change[], connection: Connection): Promise<Row[]> {
    const { adapter: table } = this.#model;
    const writes = changes.map(({ values, echo }): RowWrite => ({ row: {}, echo, ...this.#split(values) }));
    writes.forEach(({ values }, index) => this.checkSharedKeys(values, index));
    await this.#saveChildren(writes, 'self', true, connection);
    const canAutocommit = writes.every(({ values }) => table.canAutocommit('insert', values));
    await this.#inBatch(writes, canAutocommit, connection, (some) =>
      table.insert(some, connection, () => this.#link(some, true, connection)),
    );
    return writes.map(({ row }) => row);
  }

  async #update(changes: readonly Change[], connection: Connection): Promise<void> {
    const { adapter: table } = this.#model;
    const instances = changes.map(({ instance }) => instance as Row);
    const scopes = instances.map(heldScopeOf);
    // The lock makes two updates of one row's links happen one after the other, so that neither leaves a mixture.
    const stored = this.isSingle(changes) ? undefined : await lockInScope(this.#model, instances, connection);
    const writes = changes.map(({ values, echo }, index): RowWrite => {
      const row = (stored ?? instances)[index] as Row;
      return { row, echo, ...this.#split(values), ...(stored ? { isStored: true } : { within: scopes[index] }) };
    });
    if (stored) {
      for (const [index, { row, values }] of writes.entries()) {
        this.checkSharedKeys(values, index, row, scopes[index] !== EVERY_ROW);
        const failure = await this.plan.patches.merge(values, row, this.#model.columns.values());
        if (failure) throw this.#refuse(failure, index);
      }
    }
    const leftovers = await this.#saveChildren(writes, 'self', false, connection);
    const canAutocommit = writes.every(({ values }) => table.canAutocommit('update', values));
    await this.#inBatch(writes, canAutocommit, connection, (some) =>
      table.update(some, connection, () => this.#link(some, false, connection)),
    );
    for (const saved of leftovers) await saved.finish();
    changes.forEach((change, index) => {
      const { values, links, isWritten, isAffected } = writes[index] as RowWrite;
      const linked = [...links.keys()].map(({ path }) => [path, change.values[path]] as const);
      assignValues(this.#model, change.instance as Row, { ...toRecord(linked), ...values });
      change.isIdle = !isWritten && !isAffected;
      releaseScope(change.instance as Row);
    });
  }

  /** Throws for a related row whose shared key column, such as its tenant's, differs from the row's. */
  checkSharedKeys(values: Data, index: number, stored?: Row, isScoped?: boolean): void {
    const mismatch = findMismatch(this.#model, values, stored, isScoped);
    if (mismatch) throw this.#refuse(this.plan.relatedNotFound(mismatch.relation, mismatch.related), index);
  }

  /** An error that an override may catch as it would a validator's, and that the save reports in the right place. */
  #refuse(failure: ValidationFailure, index: number): unknown {
    return withAttribution(failure.toError({}), { plan: this.plan, index, failure });
  }

  /** Blames a failure on the client's data, if that can have caused it. */
  async blame(error: unknown, values: Data, index: number, connection: Connection | undefined): Promise<unknown> {
    const { plan } = this;
    const known = attributionOf(error, plan);
    if (known) return withAttribution(error, { ...known, index });
    if (error instanceof ValidationError) {
      return withAttribution(error, { plan, index, failure: ValidationFailure.from(error), isThrown: true });
    }
    const fault = await this.#model.database.parseError(error, connection);
    const failure = fault && plan.constraints.explain(fault, values);
    return withAttribution(error, failure && { plan, index, failure });
  }

  /** A database doesn't say which row of a batch it refused, so a batch that fails is tried again row by row. */
  async #inBatch(
    writes: readonly RowWrite[],
    canAutocommit: boolean,
    connection: Connection,
    run: (some: readonly RowWrite[]) => Promise<void>,
  ): Promise<void> {
    const { database, adapter: table } = this.#model;
    if (canAutocommit && writes.length > 1 && table.supportsBatches) {
      try {
        return await atomically(database, () => run(writes), { connection });
      } catch (error) {
        if (!(await database.parseError(error, connection))) throw error;
      }
    }
    for (const [index, write] of writes.entries()) {
      try {
        await run([write]);
      } catch (error) {
        throw await this.blame(error, write.values, index, connection);
      }
    }
  }

  /** Those that the rows hold the keys of come before the rows, and the others after. */
  async #saveChildren(
    writes: readonly RowWrite[],
    foreignKeyOn: Relation['foreignKeyOn'],
    areNew: boolean,
    connection: Connection,
  ): Promise<SavedBroods[]> {
    const results: SavedBroods[] = [];
    for (const [relation, saver] of this.#childSavers) {
      const parents = relation.foreignKeyOn === foreignKeyOn ? writes.filter(({ broods }) => broods.has(relation)) : [];
      if (parents.length === 0) continue;
      const broods = parents.map(({ row, broods: own }) => ({ parent: row, items: own.get(relation) ?? [] }));
      const saved = await saver.save(broods, areNew, connection).catch((error: unknown) => {
        const blame = attributionOf(error, this.plan);
        throw withAttribution(error, blame && { ...blame, index: writes.indexOf(parents[blame.index] as RowWrite) });
      });
      saved.broods.forEach(({ rows: [child], isChanged }, index) => {
        const write = parents[index] as RowWrite;
        write.isAffected ||= isChanged;
        if (foreignKeyOn === 'self') write.values[relation.path] = child ? referenceTo(child, relation) : null;
      });
      results.push(saved);
    }
    return results;
  }

  async #link(writes: readonly RowWrite[], areNew: boolean, connection: Connection): Promise<void> {
    const { adapter: table, database, versionColumns: versionColumns } = this.#model;
    if (areNew) await loadReferencedColumns(this.#model, writes, connection);
    const changed = new Set<Row>();
    for (const relation of new Set(writes.flatMap(({ links }) => [...links.keys()]))) {
      const relinks = writes.flatMap(({ row, links }) =>
        links.has(relation) ? [{ row, wanted: links.get(relation) ?? [] }] : [],
      );
      const mismatched = await findMismatchedRow(relation, relinks, connection);
      if (mismatched) throw this.#refuse(this.plan.relatedNotFound(relation, mismatched), 0);
      try {
        for (const row of await relink(relation, relinks, areNew, connection)) changed.add(row);
      } catch (error) {
        const fault = await database.parseError(error, connection);
        const failure = fault && explainLinks(fault, relation.orphanAction === 'delete');
        throw withAttribution(error, failure && { plan: this.plan, index: 0, failure: failure.asNonFieldErrors() });
      }
    }
    for (const write of writes) write.isAffected ||= changed.has(write.row);
    await this.#saveChildren(writes, 'target', areNew, connection);
    const untouched =
      areNew || versionColumns.length === 0
        ? []
        : writes.filter(({ isWritten, isAffected }) => isAffected && !isWritten);
    if (untouched.length > 0) {
      await table.rawUpdate(
        untouched.map(({ row }) => ({ row, cells: new Map() })),
        connection,
      );
    }
  }

  #split(given: Data): Pick<RowWrite, 'values' | 'links' | 'broods'> {
    const { relations } = this.#model;
    const values: Data = {};
    const links: Write['links'] = new Map();
    const broods: RowWrite['broods'] = new Map();
    for (const name of Object.keys(given)) {
      const value = given[name];
      const relation = relations.get(name);
      if (value === undefined) continue;
      if (relation && this.#childSavers.has(relation)) {
        broods.set(relation, [value].flat().filter(isRecord));
        continue;
      }
      if (relation && relation.foreignKeyOn !== 'self') {
        if (value !== null || !relation.isMany) {
          links.set(
            relation,
            [value ?? []].flat().map((each) => asRow(relation.target, each)),
          );
        }
        continue;
      }
      // Of two properties for one value, the one that is given last decides.
      for (const twin of this.#twins.get(name) ?? []) if (twin in values) delete values[twin];
      values[name] = value;
    }
    return { values, links, broods };
  }

  /** Whether the values can be written without first reading the row, which may have changed since it was loaded. */
  #needsStored(instance: Row, values: Data): boolean {
    const { columns, relations, versionColumns: versionColumns, primaryKeys: keys } = this.#model;
    const given = [...columns.values()].filter(({ path }) => readPath(values, path) !== undefined);
    if (given.some((column) => this.plan.patches.isPartial(column, readPath(values, column.path)))) return true;
    if (compoundRelationsIn(this.#model, values).length > 0) return true;
    const same = given.filter((column) => isSameValue(column, readPath(values, column.path), column.read(instance)));
    // These may not load exactly as they are stored, so a value that was only sent back must not be written.
    if (same.some(({ isConverted, kind }) => isConverted || kind === 'datetime')) return true;

    const linked = [...relations.values()].filter(
      ({ path, isLazy }) => !isLazy && readPath(values, path) !== undefined,
    );
    const changeable = given.filter((column) => column.canUpdate && !keys.includes(column));
    if (versionColumns.length === 0) return changeable.length + linked.length === 0;
    // An update that changes nothing leaves the stamps alone.
    const movesLink = ({ path, target }: Relation): boolean => {
      const [before, now] = [instance, values].map((holder) => readPath(holder, path));
      return (
        isRecord(before) &&
        (now === null ||
          (isRecord(now) && identifyRow(target.primaryKeys, before) !== identifyRow(target.primaryKeys, now)))
      );
    };
    const isSurelyNew = (column: Column): boolean =>
      !column.isHidden && !same.includes(column) && column.read(instance) !== undefined;
    return !changeable.some(isSurelyNew) && !linked.some(movesLink);
  }
}

/** The app may give a related row as its key alone. */
function asRow(model: Model, value: unknown): Row {
  if (isRecord(value) && !(value instanceof Date)) return value;
  return markReference({ [soleKeyOf(model, 'A related row must be given as an object').path]: value });
}

/** Like `Object.assign`, but an embedded object keeps the columns that are not given. */
export function assignValues(model: Model, row: Row, values: Data, prefix = ''): void {
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) continue;
    const path = prefix + name;
    const isPart = isRecord(value) && !model.columns.has(path) && !model.relations.has(path);
    const isEmbedded = isPart && [...model.columns.keys()].some((each) => each.startsWith(`${path}.`));
    if (isEmbedded && isRecord(row[name])) assignValues(model, row[name], value, `${path}.`);
    else row[name] = value;
  }
}
