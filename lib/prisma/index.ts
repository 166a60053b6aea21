export { enableBatching } from './batching.js';
export type { PrismaModel } from './description.js';
export { ModelSerializer } from './model-serializer.js';
export type { BaseModelSerializer, ModelContext, ModelSerializerOptions } from './model-serializer.js';
