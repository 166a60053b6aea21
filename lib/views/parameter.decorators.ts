import type { ViewParameter } from '../endpoints/endpoint.js';
import type { Form } from '../http/form.js';
import { declaring } from './declarations.js';

// The view fills these in after Nest's pipes have run, so the app's global pipes never see their values.
function parameter(kind: ViewParameter['kind'], form?: Form): ParameterDecorator {
  return (target, key, index) => {
    if (typeof form === 'string') {
      const nest = `@${kind === 'CleanedData' ? 'Body' : 'Query'}('${form as string}', FormPipe)`;
      throw new Error(
        `${target.constructor.name}.${String(key)}: @${kind} takes a form, not a key. To clean one key, write ${nest}.`,
      );
    }
    const decorate = declaring(kind, ({ parameters = [] }) => ({ parameters: [...parameters, { index, kind, form }] }));
    if (key !== undefined) decorate(target, key, { value: Reflect.get(target, key) as unknown });
  };
}

/** The body, cleaned by this form, else the view's, else the parameter's class. An array parameter takes a list. */
export function CleanedData(form?: Form): ParameterDecorator {
  return parameter('CleanedData', form);
}

/** The query, cleaned by this form, else the view's GET form, else the parameter's class. */
export function CleanedParams(form?: Form): ParameterDecorator {
  return parameter('CleanedParams', form);
}

/** `request.user`. */
export function CurrentUser(): ParameterDecorator {
  return parameter('CurrentUser');
}
