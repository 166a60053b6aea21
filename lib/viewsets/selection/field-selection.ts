/** Parses `?fields=` and `?expand=` into a tree of `FieldSelection`s, and describes those two parameters. */

import type { FieldDescription, FormDescription } from '../../http/form.js';
import type { RestRequest } from '../../http/request.js';
import { ValidationError } from '../../http/validation-error.js';
import { mayBeSent } from '../../models/guarded-fields.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { choiceAccess } from './choice-access.js';
import { childCollectionAt, outputTypeOf, sentFields, type OutputType } from './output-type.js';

const MAX_EXPANSION_DEPTH = 3;
const SEPARATOR = /\.|__/;

/** What a client has asked for in one kind of object of a response. */
export interface FieldSelection {
  /** The fields to send. If this is undefined, all of them are sent. */
  fields?: Set<string>;
  /** The relations to send as whole objects instead of as keys or URLs. */
  readonly expanded: Set<string>;
  /** For each field that a path names, the selection for the objects in that field. */
  readonly nested: Map<string, FieldSelection>;
}

/** One segment of a path such as `lines.product.name`. */
interface Segment {
  readonly name: string;
  /** The type that has this field. */
  readonly type: OutputType;
  /** The selection for that type. */
  readonly selection: FieldSelection;
  readonly isLast: boolean;
}

/** Records a segment in its selection. Returns the end of an error message if the segment is not allowed. */
type SegmentVisitor = (segment: Segment) => string | undefined;

export function isSelected({ fields }: FieldSelection, name: string): boolean {
  return fields?.has(name) ?? true;
}

/** Returns undefined if the request has neither parameter. Throws a 400 for a path that the response can't have. */
export function parseSelection(rootType: OutputType, request: RestRequest): FieldSelection | undefined {
  const expandPaths = pathsIn(request, 'expand');
  const fieldPaths = pathsIn(request, 'fields');
  if (expandPaths.length + fieldPaths.length === 0) return undefined;

  // Expansions come first, because a path in `fields` may lead into an expanded relation.
  const parser = new SelectionParser(rootType, request);
  for (const path of expandPaths) parser.addExpansion(path);
  const pathEnds = fieldPaths.map((path) => parser.addField(path));
  // A field that is named by itself is sent whole: `category,category.name` asks for all of the category.
  for (const selection of pathEnds) selectAllFields(selection);
  return parser.root;
}

function pathsIn(request: RestRequest, parameter: string): string[] {
  return [parameter, `${parameter}[]`]
    .flatMap((key) => request.queryParams.getAll(key))
    .flatMap((value) => value.split(/[\s,]+/))
    .filter(Boolean);
}

class SelectionParser {
  readonly root = emptySelection();

  constructor(
    private readonly rootType: OutputType,
    private readonly request: RestRequest,
  ) {}

  addExpansion(path: string): void {
    let depth = 0;
    this.#walk('expand', path, ({ name, type, selection, isLast }) => {
      if (!type.plan?.expansions.has(name)) {
        // A path may pass through a child collection on its way to a relation.
        return !isLast && childCollectionAt(type, name) ? undefined : "can't be expanded.";
      }
      selection.expanded.add(name);
      depth++;
      return depth > MAX_EXPANSION_DEPTH ? `is more than ${MAX_EXPANSION_DEPTH} expansions deep.` : undefined;
    });
  }

  /** Returns the selection for the value at the end of the path. */
  addField(path: string): FieldSelection {
    return this.#walk('fields', path, ({ name, selection }) => {
      selection.fields ??= new Set();
      selection.fields.add(name);
      return undefined;
    });
  }

  /** Visits each segment of a path, adding selections to the tree as needed, and returns the last of them. */
  #walk(parameter: string, path: string, visit: SegmentVisitor): FieldSelection {
    const invalid = (problem: string): ValidationError =>
      new ValidationError({ [parameter]: `"${path}" ${problem}` }, 'invalid_choice');
    let remaining: string | undefined = path;
    let selection = this.root;
    let type: OutputType | undefined = this.rootType;
    while (remaining !== undefined) {
      if (!type) throw invalid('is not a field. To choose the fields of a relation, expand it.');
      const fields = sentFields(type.form);
      const { name, rest } = splitFirstSegment(remaining, fields);
      if (!fields.has(name)) throw invalid('is not a field.');
      const problem = visit({ name, type, selection, isLast: rest === undefined });
      if (problem) throw invalid(problem);

      type = nestedTypeOf(type, name, selection, this.request);
      const nested = selection.nested.get(name) ?? emptySelection();
      selection.nested.set(name, nested);
      selection = nested;
      remaining = rest;
    }
    return selection;
  }
}

/** A field's own name may contain a separator, so a path that is the name of a field is not split. */
function splitFirstSegment(path: string, fields: ReadonlyMap<string, unknown>): { name: string; rest?: string } {
  const separator = fields.has(path) ? null : SEPARATOR.exec(path);
  if (!separator) return { name: path };
  return { name: path.slice(0, separator.index), rest: path.slice(separator.index + separator[0].length) };
}

function emptySelection(): FieldSelection {
  return { expanded: new Set(), nested: new Map() };
}

function selectAllFields(selection: FieldSelection): void {
  selection.fields = undefined;
  for (const nested of selection.nested.values()) selectAllFields(nested);
}

/** Returns the type of the objects in a field, or undefined if it holds plain values, keys or URLs. */
function nestedTypeOf(
  type: OutputType,
  name: string,
  selection: FieldSelection,
  request: RestRequest,
): OutputType | undefined {
  // An expanded row is sent by the serializer of its own viewset.
  const expansion = selection.expanded.has(name) ? type.plan?.expansions.get(name) : undefined;
  if (expansion) return outputTypeOf(expansion.addressFor(request).endpoint.serializer as BaseSerializer);
  const field = sentFields(type.form).get(name);
  const item = field?.type === 'list' ? field.child : field;
  const form = (item?.form ?? item?.expanded?.field.form)?.();
  return childCollectionAt(type, name)?.type ?? (form && { form });
}

/** Describes only the selected fields. A renderer of tables, such as CSV, takes its columns from this description. */
export function selectedForm(type: OutputType, selection: FieldSelection, request: RestRequest): FormDescription {
  const fields = new Map<string, FieldDescription>();
  for (const [name, field] of sentFields(type.form)) {
    if (!isSelected(selection, name)) continue;
    const nested = selection.nested.get(name);
    const nestedType = nested && field.type !== 'list' ? nestedTypeOf(type, name, selection, request) : undefined;
    if (nested && nestedType) {
      fields.set(name, { ...field, expanded: undefined, form: () => selectedForm(nestedType, nested, request) });
    } else {
      fields.set(name, field);
    }
  }
  return { name: type.form.name, fields };
}

/** Describes `fields` and `expand` for OPTIONS, the browsable API and OpenAPI. */
export function describeSelectionParameters(type: OutputType): Map<string, FieldDescription> {
  const parameters = new Map<string, FieldDescription>();
  parameters.set('fields', describeParameter(type, [...sentFields(type.form).keys()], 'Send only these fields.'));
  const paths = expandablePaths(type);
  if (paths.length > 0) parameters.set('expand', describeParameter(type, paths, 'Send these relations whole.'));
  return parameters;
}

function describeParameter({ plan }: OutputType, names: readonly string[], helpText: string): FieldDescription {
  const choices = names.map((name) => ({ value: name, label: name }));
  const access =
    plan?.rules &&
    choiceAccess((caller, path, row) => mayBeSent(caller, plan, splitFirstSegment(path, plan.form.fields).name, row));
  return { type: 'multiple choice', format: 'commas', required: false, helpText, choices, access };
}

/** Lists the relations that can be expanded in a type and in its child collections. */
function expandablePaths(type: OutputType): string[] {
  return [...type.form.fields.keys()].flatMap((name) => {
    const children = childCollectionAt(type, name);
    if (children) return expandablePaths(children.type).map((path) => `${name}.${path}`);
    return type.plan?.expansions.has(name) ? [name] : [];
  });
}
