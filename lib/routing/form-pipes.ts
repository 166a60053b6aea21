import type { Type } from '@nestjs/common';
import { FormPipe } from '../cycle/form.pipe.js';
import { declaredFields } from '../forms/core/field.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import type { InputParameter, NestRoute } from '../platform/controller-methods.js';
import { isEnhancer } from '../platform/metadata.js';

const isFormPipe = (pipe: unknown): boolean => isEnhancer(pipe, FormPipe);

/** Returns the form of a `@Body()` or `@Query()` parameter: the `form` option of its `FormPipe`, or else its type. */
export function formOfInput(input: InputParameter | undefined): Form | undefined {
  const named = input?.pipes.find((pipe): pipe is FormPipe => pipe instanceof FormPipe && 'form' in pipe.options);
  return named?.options.form ?? (isFormClass(input?.type) ? input.type : undefined);
}

/** Whether a `FormPipe` runs on the parameter. */
export function hasFormPipe(input: InputParameter, globalPipes: readonly unknown[]): boolean {
  return input.pipes.some(isFormPipe) || globalPipes.some(isFormPipe);
}

/**
 * Throws at startup if a `@Body()` or `@Query()` parameter has a form as its type but no `FormPipe`. Nest's own pipes
 * ignore field decorators, so the parameter would receive unvalidated input.
 */
export function checkInputsAreCleaned(
  controller: Type,
  key: string,
  nest: NestRoute,
  globalPipes: readonly unknown[],
): void {
  for (const input of nest.inputs) {
    const { part, type } = input;
    const hasFields =
      typeof type === 'function' && declaredFields((type.prototype as object | undefined) ?? null).size > 0;
    if (input.key !== undefined || !hasFields || hasFormPipe(input, globalPipes)) continue;
    throw new Error(
      `${controller.name}.${key} has @${part}() on ${type.name}, which would not be validated. Write @Cleaned${part === 'Body' ? 'Data' : 'Params'}() on a view, or @${part}(FormPipe).`,
    );
  }
}

/**
 * Returns the library's query parameters that the route's `@Query()` DTO does not declare. They are removed from
 * `req.query`, because the app's `ValidationPipe` may reject unknown keys.
 */
export function hiddenParametersOf({ query }: NestRoute): string[] | undefined {
  const form = formOfInput(query);
  return form && ['format', '_method', IF_MATCH_PARAMETER].filter((name) => !planOf(form).fields.has(name));
}
