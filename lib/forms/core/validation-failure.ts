import { isThenable } from '../../http/maybe-promise.js';
import type { FormOptions } from '../../http/form-options.js';
import { mapValues, type Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import { NON_FIELD_ERRORS, ValidationError, type Errors } from '../../http/validation-error.js';

/** One thing that is wrong with one value. */
export class Issue {
  constructor(
    readonly message: string,
    readonly code: string,
    readonly params: Readonly<Record<string, unknown>> = {},
  ) {}
}

/** Faults in the shape of the data that they are about. */
export type Issues = readonly Issue[] | readonly Issues[] | { readonly [key: string]: Issues };

export function isIssueList(issues: Issues | undefined): issues is readonly Issue[] {
  return Array.isArray(issues) && issues.every((each) => each instanceof Issue);
}

/** What cleaning returns for bad data. It is not thrown, because throwing is slow. */
export class ValidationFailure {
  constructor(readonly issues: Issues) {}

  static of(message: string, code: string, params?: Issue['params']): ValidationFailure {
    return new ValidationFailure([new Issue(message, code, params)]);
  }

  static from({ errors, codes }: ValidationError): ValidationFailure {
    return new ValidationFailure(zip(errors, codes));
  }

  /** Joins the messages of one value. */
  static all(failures: readonly ValidationFailure[]): ValidationFailure {
    const detailed = failures.find(({ issues }) => !isIssueList(issues));
    return detailed ?? new ValidationFailure(failures.flatMap(({ issues }) => issues as Issue[]));
  }

  get errors(): Errors {
    return mapFaults(this.issues, ({ message }) => message) as Errors;
  }

  get codes(): Errors {
    return mapFaults(this.issues, ({ code }) => code) as Errors;
  }

  /** Messages about a whole object or list go under `non_field_errors`. */
  asNonFieldErrors(): ValidationFailure {
    return isIssueList(this.issues) ? this.under(NON_FIELD_ERRORS) : this;
  }

  under(key: string): ValidationFailure {
    return new ValidationFailure({ [key]: this.issues });
  }

  /** In a list, with `{}` in the place of each other item. */
  at(index: number, length: number): ValidationFailure {
    return new ValidationFailure(Array.from({ length }, (_, place) => (place === index ? this.issues : {})));
  }

  /** In the words of the app's `translate`, if it has one. */
  translated({ translate }: FormOptions, request: RestRequest | undefined): ValidationFailure {
    if (!translate) return this;
    const reword = ({ message, code, params }: Issue, path: readonly (string | number)[]): Issue => {
      const text: unknown = translate({ code, message, params, field: path.join('.') || NON_FIELD_ERRORS }, request);
      if (text == null || typeof text === 'string') return new Issue(text ?? message, code, params);
      // Nothing will wait for it, and a rejection that nothing handles ends the process.
      if (isThenable(text)) text.then(undefined, () => {});
      throw new Error("A form's translate must return text, and can't be async.");
    };
    return new ValidationFailure(mapFaults(this.issues, reword) as Issues);
  }

  toError({ errorStatus }: FormOptions): ValidationError {
    const error = new ValidationError(this.errors, this.codes);
    // The status is private to Nest's class, which has no way to change it.
    return errorStatus === undefined ? error : Object.assign(error, { status: errorStatus });
  }
}

/** Whether a value was refused only for being too large or too small. */
export function isSizeFailure(outcome: unknown): boolean {
  return (
    outcome instanceof ValidationFailure &&
    isIssueList(outcome.issues) &&
    /^(?:max|min)_/.test(outcome.issues[0]?.code ?? '')
  );
}

function mapFaults(issues: Issues, map: (fault: Issue, path: readonly (string | number)[]) => unknown): unknown {
  const path: (string | number)[] = [];
  const below = (part: unknown, key: string | number): unknown => {
    if (part instanceof Issue) return map(part, path);
    path.push(key);
    const mapped = visit(part as Issues);
    path.pop();
    return mapped;
  };
  const visit = (part: Issues): unknown => (Array.isArray(part) ? part.map(below) : mapValues(part as Data, below));
  return visit(issues);
}

function zip(errors: Errors, codes: unknown): Issues {
  const pair = (part: unknown, key: string | number): Issue | Issues => {
    const code = typeof codes === 'string' ? codes : (codes as Data | undefined)?.[key];
    if (typeof part !== 'string') return zip(part as Errors, code);
    return new Issue(part, typeof code === 'string' ? code : 'invalid');
  };
  return (Array.isArray(errors) ? errors.map(pair) : mapValues(errors, pair)) as Issues;
}
