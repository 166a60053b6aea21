import type { BaseSerializer } from '../serializers/serializer.js';
import type { ModelPlan } from './model-plan.js';
import { AbstractModelSerializer } from './model-serializer.js';

/** Returns the plan of a `ModelSerializer`, or undefined for any other serializer. */
export function planOfSerializer(serializer: BaseSerializer | undefined): ModelPlan | undefined {
  return serializer instanceof AbstractModelSerializer ? serializer.planFor() : undefined;
}
