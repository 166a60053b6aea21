import type { FieldDescription, FormDescription } from '../../http/form.js';
import type { Relation } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

/** Describes one kind of object in a response, such as an order or one of its lines. */
export interface OutputType {
  readonly form: FormDescription;
  /** Present if the objects are a model's rows. It knows their relations and which of them can be expanded. */
  readonly plan?: RowPlan;
}

/** A field whose rows are sent by another serializer, as declared with the `children` option. */
export interface ChildCollection {
  readonly relation: Relation;
  readonly type: Required<OutputType>;
}

export function outputTypeOf(serializer: BaseSerializer): OutputType {
  return { form: serializer.plan, plan: planOfSerializer(serializer) };
}

/** Returns the fields that are not write-only, by the names that they have in a response. */
export function sentFields({ fields }: FormDescription): Map<string, FieldDescription> {
  return new Map([...fields].flatMap(([name, field]) => (field.writeOnly ? [] : [[field.sentAs ?? name, field]])));
}

/** Returns undefined if the field is not a child collection. */
export function childCollectionAt({ plan }: OutputType, name: string): ChildCollection | undefined {
  for (const [relation, serializer] of plan?.children ?? []) {
    if (relation.path !== name) continue;
    const childPlan = serializer.planFor();
    return { relation, type: { form: childPlan.form, plan: childPlan } };
  }
  return undefined;
}
