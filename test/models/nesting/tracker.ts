/**
 * An issue tracker of nested viewsets. Acme and Globex have the same keys, numbers and names, and no row's id equals its
 * number. Some foreign keys have a property and some don't, because links are built differently for each.
 */
import type { Type } from '@nestjs/common';
import { ApiController, IsAuthenticated, ModelViewSet, UsePermissions, type RestRequest } from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  Unique,
  type Relation,
} from 'typeorm';
import { onTestFinished } from 'vitest';
import type { TestRequest } from '../../support/app.js';
import { launchFixture, viewset, type Fixture, type ModelSetup } from '../../support/models.js';
import { as, NameTokens, type USERS } from '../../support/users.js';

const asParent = { nullable: false, onDelete: 'CASCADE' } as const;

@Entity()
export class Org {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) slug!: string;
  @Column() owner!: string;
}

@Entity()
@Unique(['orgId', 'name'])
export class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column() orgId!: number;
  @ManyToOne(() => Org, asParent) org!: Relation<Org>;
}

@Entity()
@Unique(['org', 'key'])
export class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column() key!: string;
  @ManyToOne(() => Org, asParent) org!: Relation<Org>;
  @OneToMany(() => Issue, (issue) => issue.project) issues!: Issue[];
}

@Entity()
@Unique(['projectId', 'number'])
export class Issue {
  @PrimaryGeneratedColumn() id!: number;
  @Column() number!: number;
  @Column({ type: 'int', nullable: true }) budget!: number | null;
  @Column() projectId!: number;
  @ManyToOne(() => Project, (project) => project.issues, asParent) project!: Relation<Project>;
  @ManyToOne(() => Issue, { onDelete: 'SET NULL' }) duplicateOf!: Relation<Issue> | null;
  @ManyToMany(() => Label) @JoinTable() labels!: Label[];
  @OneToMany(() => Comment, (comment) => comment.issue) comments!: Comment[];
}

@Entity()
export class Comment {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Issue, (issue) => issue.comments, asParent) issue!: Relation<Issue>;
  @Column({ type: 'int', nullable: true }) labelId!: number | null;
  @ManyToOne(() => Label, { onDelete: 'SET NULL' }) label!: Relation<Label> | null;
}

export const ENTITIES = [Org, Label, Project, Issue, Comment];

export const serializerOf = (entity: Type<any>, options: any): Type<any> =>
  class Rows extends ModelSerializer(entity, options) {};

export const OrgSerializer = serializerOf(Org, { fields: ['url', 'slug'] });
export const LabelSerializer = serializerOf(Label, { fields: ['url', 'name', 'org'] });
export const ProjectSerializer = serializerOf(Project, { fields: ['url', 'key', 'org'] });
export const IssueSerializer = serializerOf(Issue, {
  fields: ['url', 'number', 'budget', 'projectId', 'project', 'duplicateOf', 'labels'],
  relations: {
    project: { link: true, expand: true },
    duplicateOf: { link: true },
    labels: { by: 'name', expand: true },
  },
});
export const CommentSerializer = serializerOf(Comment, { fields: ['url', 'text', 'label'] });

/** Ann owns both organisations, and any other user may use only Globex. */
function orgsOf(request: RestRequest) {
  return (request.user as any).username === 'ann' ? { owner: 'ann' } : { slug: 'globex' };
}

@ApiController('orgs')
@UsePermissions(IsAuthenticated)
export class ScopedOrgs extends ModelViewSet(OrgSerializer, { lookup: 'slug' } as any) {
  override scope(request: RestRequest) {
    return orgsOf(request);
  }
}

@ApiController('orgs')
@UsePermissions(IsAuthenticated)
export class UnscopedOrgs extends ModelViewSet(OrgSerializer, { lookup: 'slug' } as any) {}

class OrgAccess extends ModelAccess(Org) {
  read(request: RestRequest) {
    return orgsOf(request);
  }

  write(request: RestRequest) {
    return orgsOf(request);
  }
}
class LabelAccess extends ModelAccess(Label, { parent: 'org' }) {}
class ProjectAccess extends ModelAccess(Project, { parent: 'org' }) {}
class IssueAccess extends ModelAccess(Issue, { parent: 'project' }) {
  override fields = { budget: { read: (request: RestRequest) => ({ project: { org: orgsOf(request) } }) } };
}
class CommentAccess extends ModelAccess(Comment, { parent: 'issue' }) {}

// Each path gives its parents' parameters other names.
export const PATHS = {
  labels: 'orgs/:tenant/labels',
  projects: 'orgs/:org/projects',
  issues: 'orgs/:slug/projects/:pk/issues',
  comments: 'orgs/:a/projects/:b/issues/:c/comments',
};

export const issuesWith = (serializer: Type<any>, options?: object) =>
  viewset(PATHS.issues, serializer, { parent: 'project', lookup: 'number', name: 'issues', shaping: true, ...options });

export const CONTROLLERS = {
  orgs: ScopedOrgs as Type<any>,
  labels: viewset(PATHS.labels, LabelSerializer, { parent: 'org', lookup: 'name' }),
  projects: viewset(PATHS.projects, ProjectSerializer, { parent: 'org', lookup: 'key' }),
  issues: issuesWith(IssueSerializer, { filters: ['labels'] }),
  comments: viewset(PATHS.comments, CommentSerializer, { parent: 'issue' }),
};

export const PROTECTIONS = ['a scope', 'access rules'] as const;

/** Returns the tracker's setup. `replaced` has controllers that take the place of the usual ones, or are added. */
export function tracker(
  replaced: Record<string, Type<any> | undefined> = {},
  protection: (typeof PROTECTIONS)[number] = 'a scope',
): ModelSetup {
  const hasRules = protection === 'access rules';
  const controllers = { ...CONTROLLERS, ...(hasRules && { orgs: UnscopedOrgs }), ...replaced };
  return {
    entities: ENTITIES,
    controllers: Object.values(controllers).filter((controller) => controller !== undefined),
    options: {
      authenticators: [NameTokens],
      access: hasRules ? [OrgAccess, LabelAccess, ProjectAccess, IssueAccess, CommentAccess] : undefined,
    },
  };
}

const ROWS: [table: string, columns: string, rows: string][] = [
  ['org', '"id", "slug", "owner"', "(101, 'acme', 'ann'), (102, 'globex', 'ann')"],
  ['label', '"id", "name", "orgId"', "(111, 'bug', 101), (112, 'bug', 102), (113, 'secret', 102)"],
  ['project', '"id", "key", "orgId"', "(121, 'WEB', 101), (122, 'WEB', 102), (123, 'APP', 101)"],
  ['issue', '"id", "number", "projectId"', '(131, 1, 121), (132, 2, 121), (133, 1, 122), (134, 1, 123)'],
  ['comment', '"id", "text", "issueId"', "(141, 'acme', 131), (142, 'globex', 133)"],
];

/** Replaces all the rows with the usual ones. */
export async function seed({ sql }: Fixture) {
  for (const [table] of ROWS.toReversed()) await sql(`DELETE FROM "${table}"`);
  for (const [table, columns, rows] of ROWS) await sql(`INSERT INTO "${table}" (${columns}) VALUES ${rows}`);
}

/** Starts a seeded tracker on SQLite, for the current test. */
export async function open(setup: ModelSetup) {
  const fixture = await launchFixture('SQLite', setup);
  onTestFinished(() => fixture.close());
  await seed(fixture);
  return fixture;
}

/** Returns a function that sends requests as a user. The URLs in its responses' bodies have no origin. */
export function clientOf(fixture: Fixture, user: keyof typeof USERS = 'ann') {
  return async (line: string, json?: unknown, { headers }: TestRequest = {}) => {
    const response = await fixture.call(line, { ...(json !== undefined && { json }), ...as(user, headers) });
    return { ...response, body: response.body && JSON.parse(response.text.replaceAll(fixture.url, '')) };
  };
}

export const ACME = '/orgs/acme/projects/WEB/issues';
export const GLOBEX = '/orgs/globex/projects/WEB/issues';
