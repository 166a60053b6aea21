import { isThenable } from '../http/eventually.js';
import type { FormOptions } from '../http/form-options.js';
import { mapValues, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { NON_FIELD_ERRORS, ValidationError, type Errors } from '../http/validation-error.js';

/** One thing that is wrong with one value. */
export class Fault {
  constructor(
    readonly message: string,
    readonly code: string,
    readonly params: Readonly<Record<string, unknown>> = {},
  ) {}
}

/** Faults in the shape of the data that they are about. */
export type Faults = readonly Fault[] | readonly Faults[] | { readonly [key: string]: Faults };

export function isFaultList(faults: Faults | undefined): faults is readonly Fault[] {
  return Array.isArray(faults) && faults.every((each) => each instanceof Fault);
}

/** What cleaning returns for bad data. It is not thrown, because throwing is slow. */
export class Refusal {
  constructor(readonly faults: Faults) {}

  static of(message: string, code: string, params?: Fault['params']): Refusal {
    return new Refusal([new Fault(message, code, params)]);
  }

  static from({ errors, codes }: ValidationError): Refusal {
    return new Refusal(zip(errors, codes));
  }

  /** Joins the messages of one value. */
  static all(refusals: readonly Refusal[]): Refusal {
    const detailed = refusals.find(({ faults }) => !isFaultList(faults));
    return detailed ?? new Refusal(refusals.flatMap(({ faults }) => faults as Fault[]));
  }

  get errors(): Errors {
    return mapFaults(this.faults, ({ message }) => message) as Errors;
  }

  get codes(): Errors {
    return mapFaults(this.faults, ({ code }) => code) as Errors;
  }

  /** Messages about a whole object or list go under `non_field_errors`. */
  ofWhole(): Refusal {
    return isFaultList(this.faults) ? this.under(NON_FIELD_ERRORS) : this;
  }

  under(key: string): Refusal {
    return new Refusal({ [key]: this.faults });
  }

  /** In a list, with `{}` in the place of each other item. */
  at(index: number, length: number): Refusal {
    return new Refusal(Array.from({ length }, (_, place) => (place === index ? this.faults : {})));
  }

  /** In the words of the app's `translate`, if it has one. */
  translated({ translate }: FormOptions, request: RestRequest | undefined): Refusal {
    if (!translate) return this;
    const reword = ({ message, code, params }: Fault, path: readonly (string | number)[]): Fault => {
      const text: unknown = translate({ code, message, params, field: path.join('.') || NON_FIELD_ERRORS }, request);
      if (text == null || typeof text === 'string') return new Fault(text ?? message, code, params);
      // Nothing will wait for it, and a rejection that nothing handles ends the process.
      if (isThenable(text)) text.then(undefined, () => {});
      throw new Error("A form's translate must return text, and can't be async.");
    };
    return new Refusal(mapFaults(this.faults, reword) as Faults);
  }

  toError({ errorStatus }: FormOptions): ValidationError {
    const error = new ValidationError(this.errors, this.codes);
    // The status is private to Nest's class, which has no way to change it.
    return errorStatus === undefined ? error : Object.assign(error, { status: errorStatus });
  }
}

/** Whether a value was refused only for being too large or too small. */
export function isSizeRefusal(outcome: unknown): boolean {
  return (
    outcome instanceof Refusal && isFaultList(outcome.faults) && /^(?:max|min)_/.test(outcome.faults[0]?.code ?? '')
  );
}

function mapFaults(faults: Faults, map: (fault: Fault, path: readonly (string | number)[]) => unknown): unknown {
  const path: (string | number)[] = [];
  const below = (part: unknown, key: string | number): unknown => {
    if (part instanceof Fault) return map(part, path);
    path.push(key);
    const mapped = visit(part as Faults);
    path.pop();
    return mapped;
  };
  const visit = (part: Faults): unknown => (Array.isArray(part) ? part.map(below) : mapValues(part as Data, below));
  return visit(faults);
}

function zip(errors: Errors, codes: unknown): Faults {
  const pair = (part: unknown, key: string | number): Fault | Faults => {
    const code = typeof codes === 'string' ? codes : (codes as Data | undefined)?.[key];
    if (typeof part !== 'string') return zip(part as Errors, code);
    return new Fault(part, typeof code === 'string' ? code : 'invalid');
  };
  return (Array.isArray(errors) ? errors.map(pair) : mapValues(errors, pair)) as Faults;
}
