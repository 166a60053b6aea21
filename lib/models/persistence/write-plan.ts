import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import type { WrittenPath } from '../mapping/writable-paths.js';
import type { Constraints } from '../validation/constraints.js';
import type { ObjectPatches } from '../validation/object-patches.js';

/** The parts of a model serializer's plan that saving needs. */
export interface WritePlan extends RowPlan {
  readonly constraints: Constraints;
  readonly patches: ObjectPatches;
  /** The declared fields that write a relation. Only the app's own `create` and `update` can save them. */
  readonly customWrites: readonly WrittenPath[];
  /** Returns the validation failure for a related row that may not be linked, under the relation's field. */
  relatedNotFound(relation: Relation, row: Row): ValidationFailure;
  /** Returns the developer's error for a custom write that no override saves. */
  uncheckedRelationError(field: string): Error;
}
