/** Declares the entities, access classes, serializers and viewsets that the generated data describes. */
import {
  CharField,
  CursorPagination,
  IntegerField,
  PageNumberPagination,
  TokenAuthentication,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer, unrestricted } from 'nestjs-rest-framework/typeorm';
import * as orm from 'typeorm';
import { ON_PRISMA, viewset, type ModelSetup } from '../../../support/models.js';
import { CALLERS, type Caller, type Condition, type Rule, type Test } from './rules.js';
import { foreignKeyOf, relationOf, type Model } from './schema.js';
import { countNameOf, fieldNamesOf, firstPathOf } from './views.js';
import type { Group, RelationField, Shape, View } from './views.js';

const entities = new Map<Model, any>();
const named = (name: string, Base: any = Object): any => ({ [name]: class extends Base {} })[name];
const mapValues = <Value>(record: Record<string, Value>, change: (value: Value, name: string) => unknown) =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]));
const keyColumnOf = ({ hasTextKey }: Model): orm.ColumnOptions =>
  hasTextKey ? { type: 'varchar', length: 40 } : { type: 'int' };

function declareEntity(model: Model) {
  const entity = { [model.name]: class {} }[model.name]!;
  entities.set(model, entity);
  const add = (name: string, ...decorators: PropertyDecorator[]) => {
    for (const decorate of decorators) decorate(entity.prototype, name);
  };
  add('id', model.hasTextKey ? orm.PrimaryColumn('varchar', { length: 40 }) : orm.PrimaryGeneratedColumn());
  add('code', orm.Column('varchar', { length: 40, unique: true }));
  add('name', orm.Column('varchar', { length: 40 }));
  add('note', orm.Column('varchar', { length: 40, nullable: true }));
  for (const name of ['score', 'owner', 'tenant']) add(name, orm.Column('int', { nullable: true }));
  for (const relation of model.relations) {
    const { name, kind, isOwner, isNullable: nullable } = relation;
    const [target, inverse] = [() => entities.get(relation.target), (row: any) => row[relation.inverse.name]];
    if (kind === 'toMany') add(name, orm.OneToMany(target, inverse));
    if (kind === 'manyToMany') add(name, orm.ManyToMany(target, inverse, { onDelete: 'CASCADE' }));
    if (kind === 'manyToMany' && isOwner) add(name, orm.JoinTable());
    if (kind !== 'toOne') continue;
    add(name, orm.ManyToOne(target, inverse, { nullable }), orm.JoinColumn({ name: foreignKeyOf(relation) }));
    // An entity may or may not have a property for its foreign key. Both kinds occur.
    if (model.relations.indexOf(relation) % 2 === 0) {
      add(foreignKeyOf(relation), orm.Column({ ...keyColumnOf(relation.target), nullable }));
    }
  }
  orm.Entity(model.name.toLowerCase())(entity);
  return entity;
}

/** Translates a condition into a `where` of the current ORM. */
function whereOf(model: Model, condition: Condition, caller: Caller): unknown {
  if (typeof condition === 'boolean') return condition;
  const translate = (test: Test, name: string) => {
    if ('caller' in test) return caller[test.caller];
    if ('equals' in test) return test.equals ?? (ON_PRISMA ? null : orm.IsNull());
    if ('atLeast' in test) return ON_PRISMA ? { gte: test.atLeast } : orm.MoreThanOrEqual(test.atLeast);
    const { target, kind } = relationOf(model, name)!;
    const where = whereOf(target, test.some, caller);
    return where && ON_PRISMA && kind !== 'toOne' ? { some: where } : where;
  };
  const alternatives = condition.map((tests) => mapValues(tests, translate));
  if (alternatives.length === 1) return alternatives[0];
  return ON_PRISMA ? { OR: alternatives } : alternatives;
}

function declareAccess(model: Model) {
  const entity = entities.get(model);
  if (model.access === 'unrestricted') return unrestricted(entity);
  const methodOf = (rule: Rule) => (request: RestRequest) => {
    const caller = request.isAuthenticated() ? (request.user as unknown as Caller) : CALLERS.at(-1)!;
    const where = whereOf(model, rule[caller.role], caller);
    return rule.isAsync ? new Promise((resolve) => setImmediate(resolve, where)) : where;
  };
  const Base: any = model.parent ? ModelAccess(entity, { parent: model.parent.name } as never) : ModelAccess(entity);
  class Access extends Base {
    fields = mapValues(model.fieldRules, (rules) => mapValues(rules!, methodOf));
  }
  Object.assign(Access.prototype, mapValues(model.rules, methodOf));
  return named(`${model.name}Access`, Access);
}

function declareNestedForm({ hasTextKey }: Model) {
  class Summary {
    @(hasTextKey ? CharField() : (IntegerField() as any)) id!: unknown;
    @CharField() name!: string;
    @CharField({ allowNull: true }) note!: string;
    @IntegerField({ allowNull: true }) score!: number;
  }
  return Summary;
}

function optionsOf({ relation: { target }, style, child }: RelationField) {
  if (child) return { children: declareSerializer(child) };
  if (style === 'nested') return { nested: declareNestedForm(target) };
  if (style === 'expand') return { expand: { viewset: firstPathOf(target) } };
  return style === 'by' ? { by: 'code' } : {};
}

function declareSerializer(shape: Shape): any {
  const options: any = {
    fields: fieldNamesOf(shape),
    relations: Object.fromEntries(shape.relations.map((field) => [field.relation.name, optionsOf(field)])),
    counts: Object.fromEntries(shape.counts.map((relation) => [countNameOf(relation), relation.name])),
  };
  return named(`${shape.model.name}Serializer`, ModelSerializer(entities.get(shape.model), options));
}

function declareViewSet(view: View) {
  const { path, filters, search, ordering } = view;
  const pagination = { none: undefined, page: new PageNumberPagination(), cursor: new CursorPagination() };
  const options = { filters, search, ordering, shaping: true, pagination: pagination[view.pagination] };
  return viewset(path, declareSerializer(view), options);
}

/** A caller's token is their id. */
class CallerTokens extends TokenAuthentication {
  validate(token: string): any {
    return CALLERS.find(({ id }) => String(id) === token);
  }
}

/** Returns the set-up of one app that serves all the groups. */
export function declareApp(groups: Group[]): ModelSetup {
  const models = groups.flatMap((group) => group.models);
  return {
    entities: models.map(declareEntity),
    options: {
      access: models.filter(({ access }) => access !== 'unlisted').map(declareAccess),
      authenticators: [CallerTokens],
    },
    controllers: groups.flatMap(({ views }) => views.map(declareViewSet)),
  };
}
