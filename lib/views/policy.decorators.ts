import type { Policies } from '../endpoints/endpoint.js';
import type { Ref } from '../endpoints/settings.js';
import { capitalise } from '../forms/core/description.js';
import type { Authenticator } from '../http/authenticator.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { Permission } from '../permissions/permission.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Throttle } from '../throttling/throttle.js';
import { declaring, type Choices, type Forms } from './declarations.js';

type Decorator = MethodDecorator & ClassDecorator;

function choose(name: string, choices: Choices): Decorator {
  return declaring(name, (present) => ({ choices: { ...present.choices, ...choices } }));
}

/** Two of one decorator in one place add up, so that neither's permissions are dropped. */
function use(kind: keyof Policies, refs: readonly unknown[]): Decorator {
  return declaring(`Use${capitalise(kind)}`, ({ choices }) => ({
    choices: { ...choices, [kind]: [...refs, ...(choices?.[kind] ?? [])] },
  }));
}

/** The formats that a view answers in, the first by default. */
export function UseRenderers(...renderers: Ref<Renderer>[]): Decorator {
  return use('renderers', renderers);
}

/** The formats that a view reads. */
export function UseParsers(...parsers: Ref<Parser>[]): Decorator {
  return use('parsers', parsers);
}

/** The authenticators that a view tries, in order. */
export function UseAuthenticators(...authenticators: Ref<Authenticator>[]): Decorator {
  return use('authenticators', authenticators);
}

/** The permissions that must all allow a request. */
export function UsePermissions(...permissions: Ref<Permission>[]): Decorator {
  return use('permissions', permissions);
}

/** The throttles that count a view's requests. */
export function UseThrottles(...throttles: Ref<Throttle>[]): Decorator {
  return use('throttles', throttles);
}

/** The form of each method. GET's cleans the query, and PATCH falls back to PUT's, partial. */
export function UseForms(forms: Forms): Decorator {
  return choose('UseForms', { forms });
}

/** The view's resource: its form for writes, and the shape of every 2xx body. */
export function UseSerializer(serializer: Ref<Pick<BaseSerializer, 'serialize'>>): Decorator {
  return choose('UseSerializer', { serializer: serializer as Ref<BaseSerializer> });
}

/** Lets other sites send this view requests that carry the user's session. */
export function CsrfExempt(): Decorator {
  return choose('CsrfExempt', { isCsrfExempt: true });
}
