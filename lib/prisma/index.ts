export { enableBatching } from './connection/batching.js';
export type { PrismaModel } from './schema/schema-metadata.js';
export { ModelSerializer } from './model-serializer.js';
export type { BaseModelSerializer, ModelContext, ModelSerializerOptions, WriteContext } from './model-serializer.js';
export { ModelAccess } from './model-access.js';
export { unrestricted, type BaseModelAccess, type BaseModelAccessWithParent } from '../models/rules/model-access.js';
