import type { FieldDescription, FormDescription } from '../../http/form.js';
import type { RestRequest } from '../../http/request.js';
import { ValidationError } from '../../http/validation-error.js';
import type { Relation } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

export const MAX_EXPANSION_DEPTH = 3;
const SEPARATOR = /\.|__/;

/** What a client has asked of one object of an answer, with `?fields=` and `?expand=`. */
export interface FieldSelection {
  /** Absent where it takes them all. */
  fields?: Set<string>;
  readonly expanded: Set<string>;
  /** By field, what is asked of the objects inside it. */
  readonly inner: Map<string, FieldSelection>;
}

/** An object's fields and, where it is a model's row, the plan that knows its relations. */
export interface Level {
  readonly form: FormDescription;
  readonly plan?: RowPlan;
}

export const levelOf = (serializer: BaseSerializer): Level => ({
  form: serializer.plan,
  plan: planOfSerializer(serializer),
});

const noWish = (): FieldSelection => ({ expanded: new Set(), inner: new Map() });

/** By the names that they are sent under. */
function sentFields({ fields }: FormDescription): Map<string, FieldDescription> {
  return new Map([...fields].flatMap(([name, field]) => (field.writeOnly ? [] : [[field.sentAs ?? name, field]])));
}

export function childrenAt({ plan }: Level, name: string): [Relation, Level] | undefined {
  const [relation, child] = [...(plan?.children ?? [])].find(([{ path }]) => path === name) ?? [];
  return relation && child && [relation, { form: child.planFor().form, plan: child.planFor() }];
}

function levelInside(level: Level, name: string, wish: FieldSelection, request: RestRequest): Level | undefined {
  const expansion = wish.expanded.has(name) ? level.plan?.expansions.get(name) : undefined;
  if (expansion) return levelOf(expansion.addressFor(request).endpoint.serializer as BaseSerializer);
  const field = sentFields(level.form).get(name);
  const item = field?.type === 'list' ? field.child : field;
  const form = (item?.form ?? item?.expanded?.field.form)?.();
  return childrenAt(level, name)?.[1] ?? (form && { form });
}

/** Undefined if the request asks for nothing special. Throws a 400 for a name that the answer could not have. */
export function readWish(top: Level, request: RestRequest): FieldSelection | undefined {
  const pathsIn = (parameter: string): string[] =>
    [parameter, `${parameter}[]`]
      .flatMap((key) => request.queryParams.getAll(key))
      .flatMap((value) => value.split(/[\s,]+/))
      .filter(Boolean);
  const [expand, fields] = [pathsIn('expand'), pathsIn('fields')];
  if (expand.length + fields.length === 0) return undefined;

  const root = noWish();
  const whole = new Set<FieldSelection>();
  /** `visit` sees each step of the path, and returns what is wrong with it. */
  const walk = (
    parameter: string,
    path: string,
    visit: (name: string, wish: FieldSelection, level: Level, isLast: boolean) => string | void,
  ): FieldSelection => {
    const refuse = (problem: string): never => {
      throw new ValidationError({ [parameter]: problem }, 'invalid_choice');
    };
    let [rest, wish, level]: [string | undefined, FieldSelection, Level | undefined] = [path, root, top];
    while (rest !== undefined) {
      const known = sentFields(
        (level ?? refuse(`"${path}" is not a field. To choose the fields of a relation, expand it.`)).form,
      );
      const cut: RegExpExecArray | null = known.has(rest) ? null : SEPARATOR.exec(rest);
      const name: string = cut ? rest.slice(0, cut.index) : rest;
      rest = cut ? rest.slice(cut.index + cut[0].length) : undefined;
      const problem = known.has(name) ? visit(name, wish, level as Level, rest === undefined) : 'is not a field.';
      if (problem) refuse(`"${path}" ${problem}`);
      level = levelInside(level as Level, name, wish, request);
      const inner: FieldSelection = wish.inner.get(name) ?? noWish();
      wish.inner.set(name, inner);
      wish = inner;
    }
    return wish;
  };

  for (const path of expand) {
    let depth = 0;
    walk('expand', path, (name, wish, level, isLast) => {
      if (!level.plan?.expansions.has(name)) {
        return isLast || !childrenAt(level, name) ? "can't be expanded." : undefined;
      }
      wish.expanded.add(name);
      return ++depth > MAX_EXPANSION_DEPTH ? `is more than ${MAX_EXPANSION_DEPTH} expansions deep.` : undefined;
    });
  }
  for (const path of fields) {
    whole.add(walk('fields', path, (name, wish) => void (wish.fields ??= new Set()).add(name)));
  }
  // `category,category.name` asks for all of the category.
  for (const wish of whole) takeAll(wish);
  return root;
}

function takeAll(wish: FieldSelection): void {
  wish.fields = undefined;
  for (const inner of wish.inner.values()) takeAll(inner);
}

export const isWished = ({ fields }: FieldSelection, name: string): boolean => fields?.has(name) ?? true;

/** The fields that are left, for a table's columns. */
export function selectedForm(level: Level, wish: FieldSelection, request: RestRequest): FormDescription {
  const fields = [...sentFields(level.form)]
    .filter(([name]) => isWished(wish, name))
    .map(([name, field]): [string, FieldDescription] => {
      const inner = wish.inner.get(name);
      const inside = inner && field.type !== 'list' ? levelInside(level, name, wish, request) : undefined;
      return [
        name,
        inner && inside ? { ...field, expanded: undefined, form: () => selectedForm(inside, inner, request) } : field,
      ];
    });
  return { name: level.form.name, fields: new Map(fields) };
}

/** `fields` and `expand`, as OPTIONS, the page and OpenAPI show them. */
export function describeWishes(top: Level): Map<string, FieldDescription> {
  const expandable = (level: Level): string[] =>
    [...level.form.fields.keys()].flatMap((name) => {
      const child = childrenAt(level, name)?.[1];
      return child
        ? expandable(child).map((path) => `${name}.${path}`)
        : level.plan?.expansions.has(name)
          ? [name]
          : [];
    });
  const parameter = (names: readonly string[], helpText: string): FieldDescription => ({
    type: 'multiple choice',
    format: 'commas',
    required: false,
    helpText,
    choices: names.map((name) => ({ value: name, label: name })),
  });
  const parameters = new Map([['fields', parameter([...sentFields(top.form).keys()], 'Send only these fields.')]]);
  const paths = expandable(top);
  return paths.length > 0 ? parameters.set('expand', parameter(paths, 'Send these relations whole.')) : parameters;
}
