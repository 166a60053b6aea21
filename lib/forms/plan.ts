import type { Form, FormClass } from '../http/form.js';
import { ClassPlan } from './class/class-plan.js';
import { rulesOf } from './dto/rules.js';
import { declaredFields } from './core/field.js';
import { isStandardSchema, type FormPlan } from './core/form.js';
import { SchemaPlan } from './schema/schema-plan.js';

/** Returns a form's plan, which is built on first use and then cached. Throws if the argument is not a form. */
export function planOf(form: Form): FormPlan {
  if (isStandardSchema(form)) return SchemaPlan.of(form);
  if (typeof form !== 'function') {
    throw new Error(
      `${String(form)} is not a form. If it is undefined because of a circular import, remove the cycle.`,
    );
  }
  if ('saveValues' in Object(form.prototype) && !isFormClass(form)) {
    throw new Error(
      `${(form as Function).name} is a serializer, where a form is needed. Pass a class that declares its fields, such as \`@CharField() name\`.`,
    );
  }
  return ClassPlan.of(form as FormClass);
}

/** Whether a parameter's declared type is a form, rather than an interface or a plain class. */
export function isFormClass(type: unknown): type is FormClass {
  if (typeof type !== 'function') return false;
  return isStandardSchema(type) || declaredFields(type.prototype as object).size > 0 || rulesOf(type).size > 0;
}
