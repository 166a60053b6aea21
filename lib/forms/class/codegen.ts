/**
 * The only code that generates code. Each function here is a loop over a form's fields written out in full, so that
 * the engine sees fixed property names and fixed callees. Nothing but quoted field names enters the source. The first
 * thing out of the ordinary goes back to the loop, which also does all the work where code generation is forbidden.
 */
import type { Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import type { OutputContext } from '../core/context.js';
import type { FieldSpec } from '../core/field.js';
import type { Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

/** One key of a form's output. */
export interface Output {
  readonly name: string;
  /** Absent where the value is simply the property of that name. */
  readonly read: ((object: object, context: OutputContext) => unknown) | undefined;
  readonly represent: FieldSpec['represent'];
}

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
const numbered = <T>(prefix: string, values: readonly T[]): Record<string, T> =>
  Object.fromEntries(values.map((value, index) => [prefix + index, value]));

export function unrollSteps(
  steps: readonly Step[],
  create: (data: Data, binding: Binding) => Data,
  resume: (cleaned: Data, data: Data, binding: Binding, index: number, outcome: Outcome) => Outcome,
  finish: (cleaned: Data, binding: Binding) => Outcome,
): ((data: Data, binding: Binding) => Outcome) | undefined {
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
    {
      ValidationFailure,
      create,
      resume,
      finish,
      ...numbered(
        'run',
        steps.map(({ run }) => run),
      ),
    },
    `(data, binding) => {
      const cleaned = create(data, binding);
      let value; ${lines.join('')}
      return finish(cleaned, binding);
    }`,
  );
}

export function unrollOutputs(
  outputs: readonly Output[],
  loop: (values: unknown[], context: OutputContext) => Data,
): ((object: object, context: OutputContext) => Data) | undefined {
  if (outputs.length === 0) return undefined;
  const each = (write: (output: Output, index: number) => string, separator: string): string =>
    outputs.map(write).join(separator);
  return compile(
    {
      loop,
      ...numbered(
        'read',
        outputs.map(({ read }) => read),
      ),
      ...numbered(
        'represent',
        outputs.map(({ represent }) => represent),
      ),
    },
    `(object, context) => {
      const ${each(({ name, read }, i) => `v${i} = ${read ? `read${i}(object, context)` : `object[${quote(name)}]`}`, ',')};
      if (${each((_, i) => `v${i} === undefined`, '||')}) return loop([${each((_, i) => `v${i}`, ',')}], context);
      return { ${each(({ name }, i) => `${quote(name)}: v${i} === null ? null : represent${i}(v${i}, context)`, ',')} };
    }`,
  );
}
