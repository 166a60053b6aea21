import type { Form, FormClass } from '../http/form.js';
import { ClassPlan } from './class/class-plan.js';
import { rulesOf } from './dto/rules.js';
import { declaredFields } from './core/field.js';
import { isStandardSchema, type FormPlan } from './core/form.js';
import { SchemaPlan } from './schema/schema-plan.js';

/** The form's plan, made the first time that it is asked for. */
export function planOf(form: Form): FormPlan {
  if (isStandardSchema(form)) return SchemaPlan.of(form);
  if (typeof form !== 'function') {
    throw new Error(`${String(form)} is no form. If it comes from a circular import, break the circle.`);
  }
  if ('saveValues' in Object(form.prototype) && !isFormClass(form)) {
    throw new Error(
      `${(form as Function).name} is a serializer, where a form is needed. Give a class that declares its fields, such as \`@CharField() name\`.`,
    );
  }
  return ClassPlan.of(form as FormClass);
}

/** Whether a parameter's declared type is a form, rather than an interface or a plain class. */
export function isFormClass(type: unknown): type is FormClass {
  if (typeof type !== 'function') return false;
  return isStandardSchema(type) || declaredFields(type.prototype as object).size > 0 || rulesOf(type).size > 0;
}
