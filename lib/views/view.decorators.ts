import { Controller, type ControllerOptions } from '@nestjs/common';
import { HTTP_METHODS } from '../platform/adapter.js';
import { keepEnhancers } from '../platform/hidden-methods.js';
import { declaring, type ApiViewOptions } from './declarations.js';

type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'HEAD' | 'OPTIONS' | (string & {});

/** Makes a controller's method a view of these HTTP methods. Any other gets a 405. */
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
    declaring('ApiView', (present) => {
      if (present.view) {
        throw new Error(`${subject} has @ApiView twice. Give one a list of paths: { path: ['a', 'b'] }.`);
      }
      return { view };
    })(target, key, descriptor);
    keepEnhancers(target, String(key), unwrapped);
  };
}

export interface ApiControllerOptions extends ControllerOptions {
  /** Overrides the module's setting, as for a class whose ids may end in `.json`. */
  formatSuffixes?: boolean;
}

/** `@Controller`, with each of the class's routes a view. */
export function ApiController(options: string | string[] | ApiControllerOptions = '/'): ClassDecorator {
  const { formatSuffixes } = options as ApiControllerOptions;
  return (target) => {
    Controller(options as ControllerOptions)(target);
    declaring('ApiController', () => ({
      isApiController: true,
      ...(formatSuffixes !== undefined && { formatSuffixes }),
    }))(target);
  };
}
