/**
 * Generates specialized functions that clean and serialize a form. This is the only file that generates code.
 *
 * Each generated function is a loop over the form's fields with the loop unrolled, so that V8 sees fixed property names
 * and fixed call targets. It handles only the common case, and hands anything else to the ordinary loop in `steps.ts`
 * or `output.ts`. Those loops also do all the work if the runtime forbids code generation.
 *
 * The only part of the source that comes from the app is the field names, and those are always quoted.
 */
import type { Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import type { OutputContext } from '../core/context.js';
import type { FieldSpec } from '../core/field.js';
import type { Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

/** One field of a form's serialized output. */
export interface OutputField {
  readonly name: string;
  /** Gets the value from the object. It is undefined if the value is simply the property called `name`. */
  readonly read: ((object: object, context: OutputContext) => unknown) | undefined;
  readonly represent: FieldSpec['represent'];
}

/** Evaluates `source` with the entries of `scope` as variables. Returns undefined if code generation is forbidden. */
function compile<T>(scope: Record<string, unknown>, source: string): T | undefined {
  try {
    // oxlint-disable-next-line typescript/no-implied-eval -- see the top of this file
    const factory = new Function(`'use strict'; const [${Object.keys(scope).join()}] = arguments; return ${source}`);
    return factory(...Object.values(scope)) as T;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

const quote = (name: string): string => JSON.stringify(name);

/** Names each item's value after its position, as in `{ run0, run1 }`, for use in the scope of generated code. */
function numbered<T>(prefix: string, items: readonly T[], valueOf: (item: T) => unknown): Record<string, unknown> {
  return Object.fromEntries(items.map((item, index) => [prefix + index, valueOf(item)]));
}

/**
 * Generates a function that runs a form's steps for as long as they succeed synchronously. At the first failure or
 * promise, it calls `resume` with that step's index and outcome. Returns undefined if no code can be generated.
 */
export function compileSteps(
  steps: readonly Step[],
  create: (data: Data, binding: Binding) => Data,
  resume: (cleaned: Data, data: Data, binding: Binding, index: number, outcome: Outcome) => Outcome,
  finish: (cleaned: Data, binding: Binding) => Outcome,
): ((data: Data, binding: Binding) => Outcome) | undefined {
  // A name such as `toString` needs an own-property check, which only `runSteps` makes.
  if (steps.some(({ name }) => name in Object.prototype)) return undefined;
  const lines = steps.map(
    ({ name, takes }, index) => `
      value = run${index}(${takes === 'input' ? 'data' : 'cleaned'}[${quote(name)}], binding, cleaned);
      if (typeof value === 'object' && (value instanceof ValidationFailure || value instanceof Promise)) {
        return resume(cleaned, data, binding, ${index}, value);
      }
      if (value !== undefined) cleaned[${quote(name)}] = value;`,
  );
  return compile(
    { ValidationFailure, create, resume, finish, ...numbered('run', steps, ({ run }) => run) },
    `(data, binding) => {
      const cleaned = create(data, binding);
      let value; ${lines.join('')}
      return finish(cleaned, binding);
    }`,
  );
}

/**
 * Generates a function that serializes an object as one object literal. If any value is undefined, its key must be
 * omitted, so the function passes the values to `fallback` instead. Returns undefined if no code can be generated.
 */
export function compileOutput(
  fields: readonly OutputField[],
  fallback: (values: unknown[], context: OutputContext) => Data,
): ((object: object, context: OutputContext) => Data) | undefined {
  if (fields.length === 0) return undefined;
  const variables = fields.map((_, i) => `v${i}`);
  const declarations = fields.map(({ name, read }, i) =>
    read ? `v${i} = read${i}(object, context)` : `v${i} = object[${quote(name)}]`,
  );
  const isAnyMissing = variables.map((variable) => `${variable} === undefined`).join(' || ');
  const properties = fields.map(
    ({ name }, i) => `${quote(name)}: v${i} === null ? null : represent${i}(v${i}, context)`,
  );
  return compile(
    {
      fallback,
      ...numbered('read', fields, ({ read }) => read),
      ...numbered('represent', fields, ({ represent }) => represent),
    },
    `(object, context) => {
      const ${declarations.join(', ')};
      if (${isAnyMissing}) return fallback([${variables.join(', ')}], context);
      return { ${properties.join(', ')} };
    }`,
  );
}
