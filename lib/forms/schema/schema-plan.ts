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
import { needsChunking, splitIntoChunks } from './chunks.js';
import { coerceTextDeeply } from '../input/coerce.js';
import { droppedKeys, UNKNOWN_KEY } from '../core/unknown-keys.js';

interface SchemaIssue {
  readonly message: string;
  readonly code?: unknown;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
}

interface LocatedIssue {
  readonly issue: SchemaIssue;
  readonly keys: readonly (string | number)[];
}

interface SchemaResult {
  readonly value?: unknown;
  readonly issues?: readonly SchemaIssue[];
}

/** If the chunks of a large payload have more issues than this, the payload is rejected without a full validation. */
const MAX_ISSUES = 20_000;

const plans = new WeakMap<StandardSchema, SchemaPlan>();

/** The plan of a form that is a Standard Schema, such as a Zod or Valibot schema. */
export class SchemaPlan implements FormPlan {
  readonly name: string;
  readonly fields: ReadonlyMap<string, FieldDescription>;
  /** The schemas of an object's properties, which Zod calls `shape` and Valibot `entries`. */
  readonly #propertySchemas: ReadonlyMap<string, StandardSchema>;

  static of(schema: StandardSchema): SchemaPlan {
    let plan = plans.get(schema);
    if (!plan) {
      plan = new SchemaPlan(schema);
      plans.set(schema, plan);
    }
    return plan;
  }

  private constructor(private readonly schema: StandardSchema) {
    const { shape, entries } = schema as { shape?: Data; entries?: Data };
    const properties = Object.entries(shape ?? entries ?? {});
    this.#propertySchemas = new Map(
      properties.filter((entry): entry is [string, StandardSchema] => isStandardSchema(entry[1])),
    );
    const description = describeSchema(schema);
    this.name = description?.name ?? '';
    this.fields =
      description?.fields ??
      new Map([...this.#propertySchemas.keys()].map((name) => [name, { type: 'field', required: false }]));
  }

  get takesAnyValue(): boolean {
    return this.fields.size === 0;
  }

  clean(input: Data, binding: Binding): Outcome {
    const data = binding.source === undefined || this.takesAnyValue ? input : coerceTextDeeply(input, this, binding);
    const outcome = needsChunking(data)
      ? findExcessiveIssues(this.schema, data).then((issues) =>
          issues ? toFailure(issues, binding) : this.#validate(data, binding),
        )
      : this.#validate(data, binding);
    return binding.rejectsUnknownKeys
      ? andThen(outcome, (value) => this.#rejectDroppedKeys(data, value, binding))
      : outcome;
  }

  #rejectDroppedKeys(data: Data, value: unknown, binding: Binding): Outcome {
    const root = { type: 'field', required: true, form: () => this } as const;
    const issues: SchemaIssue[] = [];
    for (const path of droppedKeys(data, value, root)) {
      issues.push({ message: UNKNOWN_KEY.message, code: UNKNOWN_KEY.code, path });
      if (issues.length >= binding.budget.errors) break;
    }
    return issues.length > 0 ? toFailure(issues, binding) : value;
  }

  #validate(data: Data, binding: Binding): Outcome {
    return andThen(validate(this.schema, data), ({ value, issues }: SchemaResult) => {
      if (!binding.partial || this.takesAnyValue) return issues ? toFailure(issues, binding) : value;
      if (!issues) return isRecord(value) ? this.#withoutAbsent(value, data) : value;

      // In a partial update, ignore the issues of keys that the client did not send.
      const relevant = issues.filter((issue) => {
        const [key] = keysOf(issue);
        return key === undefined || Object.hasOwn(data, key);
      });
      if (relevant.length === 0 && this.#propertySchemas.size > 0) return this.#cleanProperties(data, binding);
      return toFailure(relevant.length > 0 ? relevant : issues, binding);
    });
  }

  represent(object: object): Data {
    if (this.fields.size === 0) {
      throw new Error('A serializer needs an object schema, because it must be able to list the keys.');
    }
    return pick(object, this);
  }

  /** Removes the defaults that the schema filled in, so that a partial update changes only the keys that were sent. */
  #withoutAbsent(value: Data, data: Data): Data {
    return Object.fromEntries(
      Object.entries(value).filter(([key]) => Object.hasOwn(data, key) || !this.fields.has(key)),
    );
  }

  /**
   * Validates each property that was sent with its own schema. A partial update needs this because an object schema
   * returns no value if a required key is missing.
   */
  async #cleanProperties(data: Data, binding: Binding): Promise<Outcome> {
    const cleaned: Data = {};
    for (const [name, propertySchema] of this.#propertySchemas) {
      if (!Object.hasOwn(data, name)) continue;
      const result = await validate(propertySchema, data[name]);
      if (result instanceof ValidationFailure) return result;
      const { value, issues } = result as SchemaResult;
      if (issues) {
        return toFailure(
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
 * Validates a large payload in chunks, to limit memory use. A schema collects all its issues before it reports any, and
 * a million issues take a gigabyte. Returns the issues found if there are more than `MAX_ISSUES`. Otherwise returns
 * undefined, and the payload can safely be validated as a whole.
 */
async function findExcessiveIssues(schema: StandardSchema, data: Data): Promise<SchemaIssue[] | undefined> {
  const found: SchemaIssue[] = [];
  for (const chunk of splitIntoChunks(data)) {
    // The app's custom checks may depend on data outside the chunk, so ignore both their exceptions and their issues.
    const result = await orElse(
      () => validate(schema, chunk.data),
      () => ({}),
    );
    for (const issue of (result as SchemaResult).issues ?? []) {
      const path = issue.code === 'custom' ? undefined : chunk.locate(keysOf(issue));
      if (!path) continue;
      found.push({ ...issue, path });
      if (found.length > MAX_ISSUES) return found;
    }
  }
  return undefined;
}

/** Returns the path of an issue as plain keys. */
function keysOf({ path = [] }: SchemaIssue): (string | number)[] {
  return path
    .map((segment) => (typeof segment === 'object' ? segment.key : segment))
    .map((key) => (typeof key === 'number' ? key : String(key)));
}

/** Converts as many of a schema's issues as the error budget allows, and charges them to the budget. */
function toFailure(issues: readonly SchemaIssue[], binding: Binding): ValidationFailure {
  const reported = issues.slice(0, binding.budget.errors).map((issue) => ({ issue, keys: keysOf(issue) }));
  binding.budget.errors -= reported.length;
  return new ValidationFailure(toTree(reported, 0)).asNonFieldErrors();
}

function toIssue({ message, code, path: _path, ...params }: SchemaIssue): Issue {
  return new Issue(message, typeof code === 'string' ? code : 'invalid', params);
}

/**
 * Nests issues by their paths, in the same structure that fields produce. The errors of a list of objects are an array,
 * and the errors of a list of scalars are an object keyed by index.
 */
function toTree(found: readonly LocatedIssue[], depth: number): Issues {
  const directIssues = found.filter(({ keys }) => keys.length === depth).map(({ issue }) => toIssue(issue));
  if (directIssues.length === found.length) return directIssues;

  const groups = new Map<string | number, LocatedIssue[]>();
  for (const entry of found) {
    const key = entry.keys[depth];
    if (key === undefined) continue;
    const group = groups.get(key);
    if (group) group.push(entry);
    else groups.set(key, [entry]);
  }
  const tree: Record<string, Issues> = directIssues.length > 0 ? { [NON_FIELD_ERRORS]: directIssues } : {};
  for (const [key, group] of groups) setOwn(tree, String(key), toTree(group, depth + 1));

  const holdsObjects = found.some(({ keys }) => typeof keys[depth + 1] === 'string');
  if (!holdsObjects || !found.every(({ keys }) => typeof keys[depth] === 'number')) return tree;
  const length = Math.max(...(groups.keys() as Iterable<number>)) + 1;
  return Array.from({ length }, (_, index) => getOwn(tree, String(index)) ?? {});
}
