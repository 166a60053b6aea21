export { enableBatching } from './connection/batching.js';
export type { PrismaModel } from './schema/schema-metadata.js';
export { ModelSerializer } from './model-serializer.js';
export type { BaseModelSerializer, ModelContext, ModelSerializerOptions } from './model-serializer.js';
