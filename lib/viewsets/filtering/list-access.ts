/** What a list needs to know of access rules beyond its query, to which the storage applies them. */

import type { FieldAccess } from '../../http/form.js';
import type { RestRequest } from '../../http/request.js';
import { mayAllowFields } from '../../models/access/possible-rows.js';
import type { Model, Relation } from '../../models/adapter/metadata.js';
import { operandAt, type LookupTarget } from '../../models/query/lookups.js';
import { relationsUsingColumn, resolvePath } from '../../models/query/paths.js';
import { accessOf } from '../../models/rules/request-access.js';
import { protectedFieldsOf } from '../../models/rules/restrict-conditions.js';

/** Returns the relations that a path leads through or ends at. For a foreign key, `takesKeys` adds its relation. */
export function relationsAt(model: Model, path: string, compared: LookupTarget, takesKeys: boolean): Relation[] {
  if ('count' in compared) return [compared.count];
  const { relations, model: lastModel, column } = resolvePath(model, path);
  const named = takesKeys && column ? relationsUsingColumn(lastModel, column) : [];
  return [...relations, ...named.filter(({ joinColumns }) => joinColumns.length === 1)];
}

/** Makes OPTIONS and the browsable API leave out a filter on a value that the caller may read in no row. */
export function filterAccess(model: Model, compared: LookupTarget): FieldAccess {
  return {
    async describeFor(field, request) {
      const access = accessOf(request as RestRequest);
      if (!access) return field;
      const fields = protectedFieldsOf(access.rules, model, operandAt(compared, compared.relations));
      return (await mayAllowFields(access, fields, 'read')) ? field : undefined;
    },
  };
}
