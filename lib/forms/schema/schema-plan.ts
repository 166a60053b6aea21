import { orElse } from '../../http/maybe-promise.js';
import type { FieldDescription, StandardSchema } from '../../http/form.js';
import { getOwn, isRecord, setOwn, type Data } from '../../http/records.js';
import { NON_FIELD_ERRORS } from '../../http/validation-error.js';
import type { Binding } from '../core/binding.js';
import { pick } from '../core/description.js';
import { isStandardSchema, type FormPlan } from '../core/form.js';
import { describeSchema } from './json-schema.js';
import { andThen, attempt, type Outcome } from '../core/outcome.js';
import { Issue, ValidationFailure, type Issues } from '../core/validation-failure.js';
import { isLong, stretchesOf } from './chunks.js';
import { typeTextDeeply } from '../input/coerce.js';
import { droppedKeys, UNKNOWN_KEY } from '../core/unknown-keys.js';

interface SchemaIssue {
  readonly message: string;
  readonly code?: unknown;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
}

interface Result {
  readonly value?: unknown;
  readonly issues?: readonly SchemaIssue[];
}

const MAX_ISSUES = 20_000;

const plans = new WeakMap<StandardSchema, SchemaPlan>();

/** The plan of a Standard Schema. */
export class SchemaPlan implements FormPlan {
  readonly name: string;
  readonly fields: ReadonlyMap<string, FieldDescription>;
  /** The schemas of an object's properties, which Zod calls `shape` and Valibot `entries`. */
  readonly #parts: ReadonlyMap<string, StandardSchema>;

  static of(schema: StandardSchema): SchemaPlan {
    let plan = plans.get(schema);
    if (!plan) plans.set(schema, (plan = new SchemaPlan(schema)));
    return plan;
  }

  private constructor(private readonly schema: StandardSchema) {
    const { shape, entries } = schema as { shape?: Data; entries?: Data };
    const parts = Object.entries(shape ?? entries ?? {});
    this.#parts = new Map(parts.filter((part): part is [string, StandardSchema] => isStandardSchema(part[1])));
    const described = describeSchema(schema);
    this.name = described?.name ?? '';
    this.fields =
      described?.fields ?? new Map([...this.#parts.keys()].map((name) => [name, { type: 'field', required: false }]));
  }

  get takesAnyValue(): boolean {
    return this.fields.size === 0;
  }

  clean(given: Data, binding: Binding): Outcome {
    const data = binding.source === undefined || this.takesAnyValue ? given : typeTextDeeply(given, this, binding);
    const outcome = isLong(data)
      ? findFlood(this.schema, data).then((flood) =>
          flood ? toRefusal(flood, binding) : this.#cleanWhole(data, binding),
        )
      : this.#cleanWhole(data, binding);
    return binding.rejectsUnknownKeys
      ? andThen(outcome, (value) => this.#refuseDropped(data, value, binding))
      : outcome;
  }

  #refuseDropped(data: Data, value: unknown, binding: Binding): Outcome {
    const whole = { type: 'field', required: true, form: () => this } as const;
    const issues: SchemaIssue[] = [];
    for (const path of droppedKeys(data, value, whole)) {
      if (issues.push({ message: UNKNOWN_KEY.message, code: UNKNOWN_KEY.code, path }) >= binding.budget.errors) break;
    }
    return issues.length > 0 ? toRefusal(issues, binding) : value;
  }

  #cleanWhole(data: Data, binding: Binding): Outcome {
    return andThen(validate(this.schema, data), ({ value, issues }: Result) => {
      if (!binding.partial || this.takesAnyValue) return issues ? toRefusal(issues, binding) : value;
      if (!issues) return isRecord(value) ? this.#withoutAbsent(value, data) : value;

      const real = issues.filter((issue) =>
        keysOf(issue)
          .slice(0, 1)
          .every((key) => Object.hasOwn(data, key)),
      );
      if (real.length === 0 && this.#parts.size > 0) return this.#cleanParts(data, binding);
      return toRefusal(real.length > 0 ? real : issues, binding);
    });
  }

  represent(object: object): Data {
    if (this.fields.size === 0) throw new Error('A serializer needs an object schema, whose keys it can list.');
    return pick(object, this);
  }

  #withoutAbsent(value: Data, data: Data): Data {
    return Object.fromEntries(
      Object.entries(value).filter(([key]) => Object.hasOwn(data, key) || !this.fields.has(key)),
    );
  }

  /** A schema gives no value once a required key is missing, so a partial bind asks its properties one by one. */
  async #cleanParts(data: Data, binding: Binding): Promise<Outcome> {
    const cleaned: Data = {};
    for (const [name, part] of this.#parts) {
      if (!Object.hasOwn(data, name)) continue;
      const result = await validate(part, data[name]);
      if (result instanceof ValidationFailure) return result;
      const { value, issues } = result as Result;
      if (issues) {
        return toRefusal(
          issues.map((issue) => ({ ...issue, path: [name, ...(issue.path ?? [])] })),
          binding,
        );
      }
      setOwn(cleaned, name, value);
    }
    return cleaned;
  }
}

function validate(schema: StandardSchema, value: unknown): Outcome {
  return attempt(() => schema['~standard'].validate(value));
}

/**
 * A schema collects all of its issues before it reports any, and a million take a gigabyte. So long data is first tried
 * in stretches, and refused by what those show if that is a flood.
 */
async function findFlood(schema: StandardSchema, data: unknown): Promise<SchemaIssue[] | undefined> {
  const found: SchemaIssue[] = [];
  for (const stretch of stretchesOf(data)) {
    // The app's own checks may count on the rest of the data, so neither what they throw nor what they say is used.
    const result = await orElse(
      () => validate(schema, stretch.data),
      () => ({}),
    );
    for (const issue of (result as Result).issues ?? []) {
      const path = issue.code === 'custom' ? undefined : stretch.locate(keysOf(issue));
      if (path && found.push({ ...issue, path }) > MAX_ISSUES) return found;
    }
  }
  return undefined;
}

function keysOf({ path = [] }: SchemaIssue): (string | number)[] {
  return path
    .map((segment) => (typeof segment === 'object' ? segment.key : segment))
    .map((key) => (typeof key === 'number' ? key : String(key)));
}

function toRefusal(issues: readonly SchemaIssue[], binding: Binding): ValidationFailure {
  const reported = issues.slice(0, binding.budget.errors).map((issue) => ({ issue, keys: keysOf(issue) }));
  binding.budget.errors -= reported.length;
  return new ValidationFailure(toTree(reported, 0)).asNonFieldErrors();
}

function toFault({ message, code, path: _path, ...params }: SchemaIssue): Issue {
  return new Issue(message, typeof code === 'string' ? code : 'invalid', params);
}

/** The shapes that fields give: a list of objects by position, and a list of values by index. */
function toTree(found: readonly { issue: SchemaIssue; keys: (string | number)[] }[], depth: number): Issues {
  const own = found.filter(({ keys }) => keys.length === depth).map(({ issue }) => toFault(issue));
  if (own.length === found.length) return own;

  const groups = new Map<string | number, (typeof found)[number][]>();
  for (const each of found) {
    const key = each.keys[depth];
    if (key === undefined) continue;
    const group = groups.get(key);
    if (group) group.push(each);
    else groups.set(key, [each]);
  }
  const tree: Record<string, Issues> = own.length > 0 ? { [NON_FIELD_ERRORS]: own } : {};
  for (const [key, group] of groups) setOwn(tree, String(key), toTree(group, depth + 1));

  const holdsObjects = found.some(({ keys }) => typeof keys[depth + 1] === 'string');
  if (!holdsObjects || !found.every(({ keys }) => typeof keys[depth] === 'number')) return tree;
  const length = Math.max(...(groups.keys() as Iterable<number>)) + 1;
  return Array.from({ length }, (_, index) => getOwn(tree, String(index)) ?? {});
}
