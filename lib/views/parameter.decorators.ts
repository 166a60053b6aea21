import type { ViewParameter } from '../endpoints/endpoint.js';
import type { Form } from '../http/form.js';
import { createDecorator } from './declarations.js';

/**
 * `dispatch` fills these parameters in after Nest's pipes have run, so the app's global pipes never see their values.
 */
function parameter(kind: ViewParameter['kind'], form?: Form): ParameterDecorator {
  return (target, key, index) => {
    if (typeof form === 'string') {
      const nest = `@${kind === 'CleanedData' ? 'Body' : 'Query'}('${form as string}', FormPipe)`;
      throw new Error(
        `${target.constructor.name}.${String(key)}: @${kind} takes a form, not a key. To clean one key, write ${nest}.`,
      );
    }
    const decorate = createDecorator(kind, ({ parameters = [] }) => ({
      parameters: [...parameters, { index, kind, form }],
    }));
    if (key !== undefined) decorate(target, key, { value: Reflect.get(target, key) as unknown });
  };
}

/**
 * Injects the request body, after it has been validated and converted ("cleaned"). Invalid input gets a 400.
 *
 * The form is `form` if you pass one, or else the one from `@UseForms`, the parameter's class or the view's serializer,
 * in that order. If the parameter's type is an array, the body must be a list.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('members')
 * class MembersController {
 *   ﻿@﻿Post()
 *   create(@CleanedData() member: SignUpForm) {
 *     return { email: member.email };
 *   }
 * }
 * ```
 */
export function CleanedData(form?: Form): ParameterDecorator {
  return parameter('CleanedData', form);
}

/**
 * Injects the query parameters, after they have been validated and converted ("cleaned"). Invalid input gets a 400.
 *
 * The form is `form` if you pass one, or else the GET form from `@UseForms`, or else the parameter's class.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('search')
 * class SearchController {
 *   ﻿@﻿Get()
 *   search(@CleanedParams() query: SearchForm) {
 *     return articles.filter((article) => article.title.includes(query.term));
 *   }
 * }
 * ```
 */
export function CleanedParams(form?: Form): ParameterDecorator {
  return parameter('CleanedParams', form);
}

/**
 * Injects `request.user`, which is an `AnonymousUser` if the caller is not authenticated.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('me')
 * ﻿@﻿UsePermissions(IsAuthenticated)
 * class ProfileController {
 *   ﻿@﻿Get()
 *   read(@CurrentUser() user: User) {
 *     return { username: user.username };
 *   }
 * }
 * ```
 */
export function CurrentUser(): ParameterDecorator {
  return parameter('CurrentUser');
}
