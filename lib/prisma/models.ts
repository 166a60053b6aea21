import type { ModelAdapter } from '../models/adapter/adapter.js';
import type { Model } from '../models/adapter/metadata.js';
import { BatchingModelAdapter } from './batching-adapter.js';
import type { Client } from './connection/client.js';
import { PrismaDatabase } from './connection/database.js';
import { SchemaModel } from './metadata/schema-model.js';
import { PrismaModelAdapter } from './model-adapter.js';
import type { PrismaModel, SchemaMetadata } from './schema/schema-metadata.js';

const databases = new WeakMap<Client, PrismaDatabase>();

/** Returns the model for a client and a generated model description. Each client has its own, created on first use. */
export function prismaModelOf(client: Client, { name, schema }: PrismaModel): Model {
  let database = databases.get(client);
  if (!database) {
    database = new PrismaDatabase(client, schema as SchemaMetadata, (...args) => new AdaptedModel(...args));
    databases.set(client, database);
  }
  return database.modelNamed(name);
}

/** Adds the adapter to a model's metadata. It is a subclass so that `metadata/` need not import the adapters. */
class AdaptedModel extends SchemaModel {
  readonly adapter: ModelAdapter = this.database.isBatchingEnabled
    ? new BatchingModelAdapter(this)
    : new PrismaModelAdapter(this);
}
