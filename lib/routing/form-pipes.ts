import type { Type } from '@nestjs/common';
import { FormPipe } from '../cycle/form.pipe.js';
import { declaredFields } from '../forms/core/field.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import type { Input, NestRoute } from '../platform/controller-methods.js';
import { isEnhancer } from '../platform/metadata.js';

const isFormPipe = (pipe: unknown): boolean => isEnhancer(pipe, FormPipe);

/** The form that a `FormPipe` on the parameter names itself, else the one that is its type. */
export function formOfInput(input: Input | undefined): Form | undefined {
  const named = input?.pipes.find((pipe): pipe is FormPipe => pipe instanceof FormPipe && 'form' in pipe.options);
  return named?.options.form ?? (isFormClass(input?.type) ? input.type : undefined);
}

/** Whether a `FormPipe` runs on the parameter. */
export function isPiped(input: Input, globalPipes: readonly unknown[]): boolean {
  return input.pipes.some(isFormPipe) || globalPipes.some(isFormPipe);
}

/** Nest's own pipes know nothing of fields, so such a parameter would hold whatever the client sent. */
export function checkCleaned(controller: Type, key: string, nest: NestRoute, globalPipes: readonly unknown[]): void {
  for (const input of nest.inputs) {
    const { part, type } = input;
    const hasFields =
      typeof type === 'function' && declaredFields((type.prototype as object | undefined) ?? null).size > 0;
    if (input.key !== undefined || !hasFields || isPiped(input, globalPipes)) continue;
    throw new Error(
      `${controller.name}.${key} has @${part}() on ${type.name}, which would not be cleaned. Write @Cleaned${part === 'Body' ? 'Data' : 'Params'}() on a view, or @${part}(FormPipe).`,
    );
  }
}

/** The app's `ValidationPipe` may refuse a key that the DTO lacks. */
export function foreignParametersOf({ query }: NestRoute): string[] | undefined {
  const form = formOfInput(query);
  return form && ['format', '_method', IF_MATCH_PARAMETER].filter((name) => !planOf(form).fields.has(name));
}
