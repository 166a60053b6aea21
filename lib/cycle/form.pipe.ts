import { Inject, Injectable, Optional, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { reservedKeysOf } from '../endpoints/clean-query.js';
import { cleanData, requireClean } from '../forms/bind-form.js';
import { FORM_ENVIRONMENT, NO_APP } from '../forms/core/binding.js';
import { reachableForms } from '../forms/core/description.js';
import { checkFormOptions } from '../forms/core/form-options.js';
import { isStandardSchema, type FormPlan } from '../forms/core/form.js';
import { isFormClass, planOf } from '../forms/plan.js';
import { after } from '../http/maybe-promise.js';
import type { FormOptions } from '../http/form-options.js';
import type { Form } from '../http/form.js';
import { limitExceededError } from '../http/limits.js';
import { isDeeperThan } from '../http/records.js';
import type { FormEnvironment } from '../http/request.js';
import { providerFinder } from '../platform/provider-finder.js';

export interface FormPipeOptions extends FormOptions {
  /** The form class or Standard Schema to validate with. Defaults to the parameter's type. */
  form?: Form;
  /** If true, a missing field is not an error and does not get its default value, as in a PATCH. */
  partial?: boolean;
}

const isFormByType = new WeakMap<Function, boolean>();
/**
 * The form that produced each cleaned value. It keeps a global pipe and a parameter's pipe from both running the hooks.
 */
const cleanedBy = new WeakMap<object, FormPlan>();
const RESERVED_KEYS = reservedKeysOf();

/**
 * A Nest pipe that validates and converts ("cleans") a parameter whose type is a form or a DTO. It throws a
 * `ValidationError` for invalid input, and leaves parameters of other types unchanged.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('members')
 * class MembersController {
 *   ﻿@﻿Post()
 *   create(@Body(FormPipe) member: SignUpForm) {
 *     return { email: member.email };
 *   }
 * }
 * ```
 */
@Injectable()
export class FormPipe implements PipeTransform {
  /** @internal */
  @Optional() @Inject(FORM_ENVIRONMENT) readonly inherited?: FormEnvironment;
  /** @internal */
  @Inject(ModuleRef) readonly moduleRef?: ModuleRef;
  /** @internal */
  readonly options: FormPipeOptions;
  #environment: FormEnvironment | undefined;

  constructor(@Optional() options: FormPipeOptions = {}) {
    checkFormOptions('FormPipe', options, ['form', 'partial']);
    if ('form' in options) reachableForms(planOf(options.form as Form));
    this.options = options;
  }

  transform(value: unknown, metadata: ArgumentMetadata): unknown {
    const form = this.options.form ?? formOf(metadata);
    if (!form) return value;
    const plan = planOf(form);
    if (cleanedBy.get(value as object) === plan) return value;

    const environment = (this.#environment ??= this.#createEnvironment());
    if (isDeeperThan(environment.limits.depth, value)) throw limitExceededError('depth', environment.limits);
    const many = metadata.metatype === Array && !plan.takesAnyValue;
    const isText = metadata.type === 'query' || metadata.type === 'param';
    const outcome = cleanData(plan, value ?? (many ? [] : {}), {
      environment,
      many,
      partial: this.options.partial,
      source: isText ? 'query' : undefined,
      reservedKeys: metadata.type === 'query' && !metadata.data ? RESERVED_KEYS : undefined,
    });
    return after(requireClean(outcome, environment.forms), (cleaned) => {
      if (typeof cleaned === 'object' && cleaned !== null) cleanedBy.set(cleaned, plan);
      return cleaned;
    });
  }

  /**
   * Merges the pipe's options with the module's. It runs on first use, as Nest injects properties after construction.
   */
  #createEnvironment(): FormEnvironment {
    const { limits, forms, provide } = this.inherited ?? NO_APP;
    const overrides = Object.entries(this.options).filter(([, value]) => value !== undefined);
    return {
      limits,
      forms: { ...forms, ...Object.fromEntries(overrides) },
      provide: this.moduleRef ? providerFinder(this.moduleRef) : provide,
    };
  }
}

/**
 * Returns the parameter's form, or undefined if the pipe should skip it. Like `ValidationPipe`, it skips the values of
 * custom decorators, such as the current user, because they are not client input.
 */
function formOf({ type, metatype, schema }: ArgumentMetadata & { schema?: unknown }): Form | undefined {
  if (isStandardSchema(schema)) return schema;
  if (type === 'custom' || typeof metatype !== 'function') return undefined;
  if (!isFormByType.has(metatype)) isFormByType.set(metatype, isFormClass(metatype));
  return isFormByType.get(metatype) ? (metatype as Form) : undefined;
}
