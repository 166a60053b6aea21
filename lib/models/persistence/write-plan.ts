import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import type { Constraints } from '../validation/constraints.js';
import type { ObjectPatches } from '../validation/object-patches.js';

/** The parts of a model serializer's plan that saving needs. `ModelPlan` implements it. */
export interface WritePlan extends RowPlan {
  readonly constraints: Constraints;
  readonly patches: ObjectPatches;
  /** Returns the validation failure for a related row that may not be linked, under the relation's field. */
  relatedNotFound(relation: Relation, row: Row): ValidationFailure;
  /** Returns the error, for the developer, about a custom write that no override saves. */
  uncheckedRelationError(field: string): Error;
}

/** The parts of a model serializer's plan that deleting needs. */
export type DeletePlan = Pick<RowPlan, 'model' | 'children'>;
