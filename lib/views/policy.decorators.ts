import type { Policies } from '../endpoints/endpoint.js';
import type { Ref } from '../endpoints/settings.js';
import { capitalise } from '../forms/core/description.js';
import type { Authenticator } from '../http/authenticator.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { Permission } from '../permissions/permission.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Throttle } from '../throttling/throttle.js';
import { createDecorator, type Choices, type Forms } from './declarations.js';

type Decorator = MethodDecorator & ClassDecorator;

function choose(name: string, choices: Choices): Decorator {
  return createDecorator(name, (existing) => ({ choices: { ...existing.choices, ...choices } }));
}

/**
 * If one decorator is applied twice to the same target, the lists are concatenated, so that no permission is dropped.
 */
function use(kind: keyof Policies, refs: readonly unknown[]): Decorator {
  return createDecorator(`Use${capitalise(kind)}`, ({ choices }) => ({
    choices: { ...choices, [kind]: [...refs, ...(choices?.[kind] ?? [])] },
  }));
}

/**
 * Sets the formats that a view responds in. The first is used if the client has no preference.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseRenderers(JSONRenderer, CSVRenderer)
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function UseRenderers(...renderers: Ref<Renderer>[]): Decorator {
  return use('renderers', renderers);
}

/**
 * Sets the formats of request body that a view accepts.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseParsers(JSONParser, XMLParser)
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function UseParsers(...parsers: Ref<Parser>[]): Decorator {
  return use('parsers', parsers);
}

/**
 * Sets the authenticators that a view tries, in order, until one identifies the caller.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseAuthenticators(BearerTokens, UpstreamAuthentication)
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function UseAuthenticators(...authenticators: Ref<Authenticator>[]): Decorator {
  return use('authenticators', authenticators);
}

/**
 * Sets the permissions that must all allow a request. Unlike guards, a method's permissions replace those of its class,
 * and a class's replace the module's.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UsePermissions(IsAuthenticatedOrReadOnly)
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function UsePermissions(...permissions: Ref<Permission>[]): Decorator {
  return use('permissions', permissions);
}

/**
 * Sets the throttles that limit the rate of a view's requests.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseThrottles(new UserRateThrottle({ rate: '100/min' }))
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function UseThrottles(...throttles: Ref<Throttle>[]): Decorator {
  return use('throttles', throttles);
}

/**
 * Sets the form that validates the input of each HTTP method. The GET form validates the query, and the others validate
 * the body. Without a PATCH form, PATCH uses the PUT form with every field optional.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('members')
 * class MembersController {
 *   ﻿@﻿ApiView(['GET', 'POST'])
 *   ﻿@﻿UseForms({ GET: SearchForm, POST: SignUpForm })
 *   handle(request: RestRequest) {
 *     return request.method === 'GET' ? request.cleanedParams() : request.cleanedData();
 *   }
 * }
 * ```
 */
export function UseForms(forms: Forms): Decorator {
  return choose('UseForms', { forms });
}

/**
 * Sets the view's serializer, which validates the body of a write and serializes the body of every 2xx response.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('featured')
 * class FeaturedController {
 *   ﻿@﻿Get()
 *   ﻿@﻿UseSerializer(ArticleSerializer) // The response has only the serializer's fields.
 *   list() {
 *     return articles.slice(0, 3);
 *   }
 * }
 * ```
 */
export function UseSerializer(serializer: Ref<Pick<BaseSerializer, 'serialize'>>): Decorator {
  return choose('UseSerializer', { serializer: serializer as Ref<BaseSerializer> });
}

/**
 * Turns off the CSRF check for a view, so that other sites can send it requests that carry the user's session.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('previews')
 * class PreviewsController {
 *   ﻿@﻿Post()
 *   ﻿@﻿CsrfExempt() // Other sites may call this view, because it changes no data.
 *   preview(@CleanedData() article: ArticleForm) {
 *     return article;
 *   }
 * }
 * ```
 */
export function CsrfExempt(): Decorator {
  return choose('CsrfExempt', { isCsrfExempt: true });
}
