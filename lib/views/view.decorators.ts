import { Controller, type ControllerOptions } from '@nestjs/common';
import { HTTP_METHODS } from '../platform/adapter.js';
import { preserveEnhancers } from '../platform/hidden-methods.js';
import { createDecorator, type ApiViewOptions } from './declarations.js';

type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'HEAD' | 'OPTIONS' | (string & {});

/**
 * Makes a controller's method a view that serves these HTTP methods. Use it instead of `@Get()`, `@Post()` and the
 * like. The view responds to OPTIONS by itself, and with a 405 to any other method. `options` may be just the path.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('echo')
 * class EchoController {
 *   ﻿@﻿ApiView(['GET', 'POST'])
 *   async echo(request: RestRequest) {
 *     return { method: request.method, body: await request.data() };
 *   }
 * }
 * ```
 */
export function ApiView(
  methods: readonly HttpMethod[] = ['GET'],
  options: string | ApiViewOptions = {},
): MethodDecorator {
  return (target, key, descriptor) => {
    const subject = `${target.constructor.name}.${String(key)}`;
    const names = Array.isArray(methods) ? [...new Set(methods.map((method: string) => method.toUpperCase()))] : [];
    if (names.length === 0 || names.some((name) => name === 'ALL' || !HTTP_METHODS.includes(name))) {
      throw new Error(
        `${subject} has @ApiView(${JSON.stringify(methods)}). List HTTP methods: @ApiView(['GET', 'POST'], 'path').`,
      );
    }
    const unwrapped = descriptor.value as Function;
    const view = {
      ...(typeof options === 'string' ? { path: options } : options),
      methods: names.filter((name) => name !== 'HEAD' || !names.includes('GET')),
      unwrapped,
    };
    createDecorator('ApiView', (existing) => {
      if (existing.view) {
        throw new Error(`${subject} has @ApiView twice. Give one a list of paths: { path: ['a', 'b'] }.`);
      }
      return { view };
    })(target, key, descriptor);
    preserveEnhancers(target, String(key), unwrapped);
  };
}

/** The options of `@ApiController`: those of `@Controller`, and `formatSuffixes`. */
export interface ApiControllerOptions extends ControllerOptions {
  /**
   * Whether a suffix such as `.json` can choose the format. Overrides the module's setting. Turn it off if the
   * controller's IDs may end in such a suffix.
   */
  formatSuffixes?: boolean;
}

/**
 * Works like `@Controller`, and makes each of the class's routes a view.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('health')
 * class HealthController {
 *   ﻿@﻿Get()
 *   read() {
 *     return { ok: true };
 *   }
 * }
 * ```
 */
export function ApiController(options: string | string[] | ApiControllerOptions = '/'): ClassDecorator {
  const { formatSuffixes } = options as ApiControllerOptions;
  return (target) => {
    Controller(options as ControllerOptions)(target);
    createDecorator('ApiController', () => ({
      isApiController: true,
      ...(formatSuffixes !== undefined && { formatSuffixes }),
    }))(target);
  };
}
