import './version.cjs';

export { ModelSerializer } from './model-serializer.js';
export type { BaseModelSerializer, ModelContext, ModelSerializerOptions, WriteContext } from './model-serializer.js';
export type { Where } from './read/scopes.js';
export { TypeOrmStorage } from './typeorm.storage.js';
export { ModelAccess } from './model-access.js';
export { unrestricted, type BaseModelAccess, type BaseModelAccessWithParent } from '../models/rules/model-access.js';
