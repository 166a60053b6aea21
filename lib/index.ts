export { RestFrameworkModule, type RestFrameworkAsyncOptions } from './rest-framework.module.js';
export type { RestFrameworkOptions } from './endpoints/settings.js';

export type { ApiViewOptions } from './views/declarations.js';
export { CleanedData, CleanedParams, CurrentUser } from './views/parameter.decorators.js';
export {
  CsrfExempt,
  UseAuthenticators,
  UseForms,
  UseParsers,
  UsePermissions,
  UseRenderers,
  UseSerializer,
  UseThrottles,
} from './views/policy.decorators.js';
export { ApiController, ApiView, type ApiControllerOptions } from './views/view.decorators.js';

export { FormPipe, type FormPipeOptions } from './cycle/form.pipe.js';
export { NegotiationInterceptor } from './cycle/negotiation.interceptor.js';
export type { FormError } from './http/form-options.js';

export { defaultExceptionHandler, problemDetails, type ExceptionHandler } from './http/exception-handlers.js';
export {
  ApiException,
  AuthenticationFailed,
  MethodNotAllowed,
  NotAcceptable,
  NotAuthenticated,
  NotFound,
  ParseError,
  PayloadTooLarge,
  PermissionDenied,
  Throttled,
  UnsupportedMediaType,
} from './http/exceptions.js';
export type { Limits } from './http/limits.js';
export type { Page } from './http/page.js';
export { RestRequest } from './http/request.js';
export { RestResponse } from './http/response.js';
export { status } from './http/status.js';
export { Upload } from './http/upload.js';
export { AnonymousUser, type RestUser } from './http/user.js';
export { ValidationError, type Errors, type FieldErrors } from './http/validation-error.js';

export { DefaultNegotiator, type Negotiator } from './negotiation/negotiator.js';
export { FormParser } from './parsers/form.parser.js';
export { JSONParser } from './parsers/json.parser.js';
export { MultiPartParser } from './parsers/multipart.parser.js';
export type { Parser, ParserContext } from './http/parser.js';
export { XMLParser } from './parsers/xml.parser.js';
export { YAMLParser } from './parsers/yaml.parser.js';
export { CSVRenderer } from './renderers/csv.renderer.js';
export { StaticHTMLRenderer, TemplateHTMLRenderer, TemplateXHTMLRenderer } from './renderers/html.renderers.js';
export { JSONRenderer } from './renderers/json.renderer.js';
export { JSONPRenderer } from './renderers/jsonp.renderer.js';
export { PlainTextRenderer } from './renderers/plain-text.renderer.js';
export type { Renderer, RendererContext } from './http/renderer.js';
export { XMLRenderer } from './renderers/xml.renderer.js';
export { YAMLRenderer } from './renderers/yaml.renderer.js';

export { bindForm, type BoundForm } from './forms/bind-form.js';
export { defineField } from './forms/core/define-field.js';
export type { Field, FieldOptions } from './forms/core/field.js';
export { BooleanField } from './forms/fields/boolean.field.js';
export { ChoiceField, MultipleChoiceField } from './forms/fields/choice.fields.js';
export { DictField, JSONField, ListField } from './forms/fields/collection.fields.js';
export { DateField, DateTimeField, TimeField, type DateTimeFieldOptions } from './forms/fields/date.fields.js';
export { FileField } from './forms/fields/file.field.js';
export { MethodField } from './forms/fields/method.field.js';
export { NestedField } from './forms/nested.field.js';
export { DecimalField, FloatField, IntegerField } from './forms/fields/number.fields.js';
export {
  CharField,
  EmailField,
  IPAddressField,
  RegexField,
  SlugField,
  URLField,
  UUIDField,
} from './forms/fields/text.fields.js';
export type { Form } from './http/form.js';
export type { FormContext } from './forms/core/context.js';
export type { BoundSerializer } from './serializers/bound-serializer.js';
export { Serializer, type BaseSerializer } from './serializers/serializer.js';

export type { Authenticator } from './http/authenticator.js';
export { BasicAuthentication } from './authentication/basic.authentication.js';
export { SessionAuthentication, signIn, signOut } from './authentication/session.authentication.js';
export { TokenAuthentication } from './authentication/token.authentication.js';
export { UpstreamAuthentication } from './authentication/upstream.authentication.js';
export { allOf, anyOf, not } from './permissions/combinations.js';
export type { Permission } from './permissions/permission.js';
export { AllowAny, IsAdminUser, IsAuthenticated, IsAuthenticatedOrReadOnly } from './permissions/permissions.js';
export { AnonRateThrottle, RateThrottle, ScopedRateThrottle, UserRateThrottle } from './throttling/rate.throttles.js';
export { RedisThrottleStore } from './throttling/redis.store.js';
export type { Throttle, ThrottleStore } from './throttling/throttle.js';

export { BrowsableAPIRenderer } from './browsable/browsable-api.renderer.js';
export { SignInController } from './browsable/sign-in.controller.js';

export { CursorPagination } from './pagination/cursor.pagination.js';
export { LimitOffsetPagination } from './pagination/limit-offset.pagination.js';
export { PageNumberPagination } from './pagination/page-number.pagination.js';
export type { Paginator } from './pagination/paginator.js';
export type { RowQuery } from './pagination/row-source.js';
export { ApiRoot, type BaseApiRoot } from './viewsets/api-root.js';
export type { BaseViewSet } from './viewsets/base-viewset.js';
export { ModelViewSet } from './viewsets/model-viewset.js';
export type { BaseNestedViewSet } from './viewsets/nested-viewset.js';
export type { Storage } from './models/contracts/storage.js';
export { unrestricted } from './models/rules/model-access.js';
