import { isProxy } from 'node:util/types';
import type { ObjectLiteral, Repository } from 'typeorm';
import { IncludeBuilder } from '../models/query/includes.js';
import { ModelStorage } from '../models/model.storage.js';
import { proxyError } from './connection/database.js';
import { modelOf } from './model-adapter.js';
import type { Where } from './read/scopes.js';

/** The relations to load, nested as in TypeORM's `find({ relations })`. For example, `{ author: { company: {} } }`. */
export interface RelationTree {
  [relation: string]: RelationTree;
}

/**
 * Reads and deletes the rows of a TypeORM entity, for viewsets and paginators. A `ModelSerializer` already has one as
 * its `storage`. The constructor's `relations` are loaded with every row.
 *
 * @example
 * ```ts
 * const storage = new TypeOrmStorage(dataSource.getRepository(Article), { author: {} });
 * const pagination = new PageNumberPagination({ pageSize: 20 });
 * const page = await pagination.paginate(request, storage, { scope: { isLocked: false } });
 * ```
 */
export class TypeOrmStorage<Entity extends ObjectLiteral> extends ModelStorage<Entity, Where<Entity>> {
  constructor(repository: Repository<Entity>, relations: RelationTree = {}) {
    if (isProxy(repository)) throw proxyError();
    const model = modelOf(repository.metadata);
    // A `ModelSerializer` passes the include that it has already built, instead of a tree.
    const include =
      relations instanceof IncludeBuilder ? relations : addRelations(new IncludeBuilder(model), relations);
    super(model, include, () => repository.manager.queryRunner);
  }
}

/**
 * Adds the tree's relations to `include`, and returns `include`. A name that has children and is not a relation is
 * taken to be an embedded entity, and becomes part of the `prefix` of its children's paths.
 */
function addRelations(include: IncludeBuilder, tree: RelationTree, prefix = ''): IncludeBuilder {
  for (const [name, subtree] of Object.entries(tree)) {
    const path = prefix + name;
    const relation = include.model.relations.get(path);
    if (relation) addRelations(include.addChain([relation]), subtree);
    else if (Object.keys(subtree).length > 0) addRelations(include, subtree, `${path}.`);
    else throw new Error(`${include.model.name} has no relation "${path}".`);
  }
  return include;
}
