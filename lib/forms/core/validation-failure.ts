import { isThenable } from '../../http/maybe-promise.js';
import type { FormOptions } from '../../http/form-options.js';
import { mapValues, type Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import { NON_FIELD_ERRORS, ValidationError, type Errors } from '../../http/validation-error.js';

/** One validation message about one value. */
export class Issue {
  constructor(
    readonly message: string,
    readonly code: string,
    readonly params: Readonly<Record<string, unknown>> = {},
  ) {}
}

/** Issues, nested in the same structure as the data that they describe. */
export type Issues = readonly Issue[] | readonly Issues[] | { readonly [key: string]: Issues };

/** Whether the issues are a flat list about one value, as opposed to being nested by key or by position. */
export function isIssueList(issues: Issues | undefined): issues is readonly Issue[] {
  return Array.isArray(issues) && issues.every((item) => item instanceof Issue);
}

/**
 * The result of cleaning invalid data. It is returned instead of thrown, because throwing is slow. `toError` converts
 * it to the public `ValidationError`.
 */
export class ValidationFailure {
  constructor(readonly issues: Issues) {}

  static of(message: string, code: string, params?: Issue['params']): ValidationFailure {
    return new ValidationFailure([new Issue(message, code, params)]);
  }

  static from({ errors, codes }: ValidationError): ValidationFailure {
    return new ValidationFailure(toIssues(errors, codes));
  }

  /** Combines several failures of one value. If one of them has nested issues, returns only the first such failure. */
  static all(failures: readonly ValidationFailure[]): ValidationFailure {
    const nested = failures.find(({ issues }) => !isIssueList(issues));
    return nested ?? new ValidationFailure(failures.flatMap(({ issues }) => issues as Issue[]));
  }

  get errors(): Errors {
    return mapIssues(this.issues, ({ message }) => message) as Errors;
  }

  get codes(): Errors {
    return mapIssues(this.issues, ({ code }) => code) as Errors;
  }

  /** Moves a flat list of issues under `non_field_errors`. Nested issues stay where they are. */
  asNonFieldErrors(): ValidationFailure {
    return isIssueList(this.issues) ? this.under(NON_FIELD_ERRORS) : this;
  }

  /** Nests the issues under a key. */
  under(key: string): ValidationFailure {
    return new ValidationFailure({ [key]: this.issues });
  }

  /** Nests the issues at `index` in a list, which has `{}` for each of the other items. */
  at(index: number, length: number): ValidationFailure {
    return new ValidationFailure(Array.from({ length }, (_, position) => (position === index ? this.issues : {})));
  }

  /** Applies the app's `translate` option, if there is one, to every message. */
  translated({ translate }: FormOptions, request: RestRequest | undefined): ValidationFailure {
    if (!translate) return this;
    const translateIssue = ({ message, code, params }: Issue, path: readonly (string | number)[]): Issue => {
      const text: unknown = translate({ code, message, params, field: path.join('.') || NON_FIELD_ERRORS }, request);
      if (text == null || typeof text === 'string') return new Issue(text ?? message, code, params);
      // This promise is never awaited, and an unhandled rejection would crash the process.
      if (isThenable(text)) text.then(undefined, () => {});
      throw new Error("A form's translate must return text, and can't be async.");
    };
    return new ValidationFailure(mapIssues(this.issues, translateIssue) as Issues);
  }

  toError({ errorStatus }: FormOptions): ValidationError {
    const error = new ValidationError(this.errors, this.codes);
    // Nest's `HttpException` keeps its status in a private property that has no setter.
    return errorStatus === undefined ? error : Object.assign(error, { status: errorStatus });
  }
}

/** Whether an outcome is a failure whose first issue is a minimum or a maximum, such as `max_length` or `min_value`. */
export function isSizeFailure(outcome: unknown): boolean {
  return (
    outcome instanceof ValidationFailure &&
    isIssueList(outcome.issues) &&
    /^(?:max|min)_/.test(outcome.issues[0]?.code ?? '')
  );
}

function mapIssues(issues: Issues, map: (issue: Issue, path: readonly (string | number)[]) => unknown): unknown {
  const path: (string | number)[] = [];
  const mapChild = (part: unknown, key: string | number): unknown => {
    if (part instanceof Issue) return map(part, path);
    path.push(key);
    const mapped = visit(part as Issues);
    path.pop();
    return mapped;
  };
  const visit = (part: Issues): unknown =>
    Array.isArray(part) ? part.map(mapChild) : mapValues(part as Data, mapChild);
  return visit(issues);
}

/** Pairs each message of a `ValidationError` with its code. */
function toIssues(errors: Errors, codes: unknown): Issues {
  const convert = (part: unknown, key: string | number): Issue | Issues => {
    const code = typeof codes === 'string' ? codes : (codes as Data | undefined)?.[key];
    if (typeof part !== 'string') return toIssues(part as Errors, code);
    return new Issue(part, typeof code === 'string' ? code : 'invalid');
  };
  return (Array.isArray(errors) ? errors.map(convert) : mapValues(errors, convert)) as Issues;
}
