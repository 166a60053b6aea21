import { isProxy } from 'node:util/types';
import type { ObjectLiteral, Repository } from 'typeorm';
import { IncludeBuilder } from '../models/query/includes.js';
import { ModelStorage } from '../models/model.storage.js';
import { proxyError } from './connection/database.js';
import { modelOf } from './model-adapter.js';
import type { Where } from './read/scopes.js';

/** As in `find({ relations })`. */
export interface RelationTree {
  [relation: string]: RelationTree;
}

/** A TypeORM entity's table, for viewsets and paginators. A `ModelSerializer` has one as its `storage`. */
export class TypeOrmStorage<Entity extends ObjectLiteral> extends ModelStorage<Entity, Where<Entity>> {
  /** `relations` are loaded with every row. */
  constructor(repository: Repository<Entity>, relations: RelationTree = {}) {
    if (isProxy(repository)) throw proxyError();
    const model = modelOf(repository.metadata);
    const include = relations instanceof IncludeBuilder ? relations : gather(new IncludeBuilder(model), relations);
    super(model, include, () => repository.manager.queryRunner);
  }
}

function gather(include: IncludeBuilder, tree: RelationTree, prefix = ''): IncludeBuilder {
  for (const [name, inner] of Object.entries(tree)) {
    const relation = include.model.relations.get(prefix + name);
    if (relation) gather(include.addChain([relation]), inner);
    else if (Object.keys(inner).length > 0) gather(include, inner, `${prefix}${name}.`);
    else throw new Error(`${include.model.name} has no relation "${prefix}${name}".`);
  }
  return include;
}
