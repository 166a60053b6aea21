/**
 * An issue tracker with two organisations, for the tests of access rules. Every value that belongs to Acme contains
 * "acme", and every value that belongs to Globex contains "globex". The topics are shared by both.
 */
import { TokenAuthentication, type RestRequest } from 'nestjs-rest-framework';
import { ModelAccess, unrestricted } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  In,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import type { TestRequest } from '../../support/app.js';
import { ON_PRISMA, type Fixture } from '../../support/models.js';

@Entity()
export class Org {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @OneToMany(() => Membership, (membership) => membership.org) memberships!: Membership[];
}

@Entity()
export class Membership {
  @PrimaryGeneratedColumn() id!: number;
  @Column() userId!: number;
  @Column() role!: string;
  @ManyToOne(() => Org, (org) => org.memberships, { nullable: false }) org!: Relation<Org>;
}

@Entity()
export class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @ManyToOne(() => Org, { nullable: false }) org!: Relation<Org>;
  @OneToMany(() => Issue, (issue) => issue.project) issues!: Issue[];
}

@Entity()
export class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) name!: string;
  @Column({ type: 'int', nullable: true }) ownerId!: number | null;
}

@Entity()
export class Topic {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @OneToMany(() => Issue, (issue) => issue.topic) issues!: Issue[];
  @OneToMany(() => Note, (note) => note.topic) notes!: Note[];
  @ManyToMany(() => Label) @JoinTable() labels!: Label[];
  @ManyToOne(() => Label) badge!: Relation<Label> | null;
}

@Entity()
export class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @Column() authorId!: number;
  @Column() orgId!: number;
  @ManyToOne(() => Topic, (topic) => topic.notes, { nullable: false }) topic!: Relation<Topic>;
}

@Entity()
export class Issue {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @Column({ type: 'int', nullable: true }) budget!: number | null;
  @Column({ default: 3 }) priority!: number;
  @Column() projectId!: number;
  @ManyToOne(() => Project, (project) => project.issues, { nullable: false }) project!: Relation<Project>;
  @ManyToOne(() => Topic, (topic) => topic.issues) topic!: Relation<Topic> | null;
  @OneToMany(() => Step, (step) => step.issue) steps!: Step[];
}

/** Steps have no rules, because they are reached only as an issue's children. */
@Entity()
export class Step {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Issue, (issue) => issue.steps, { nullable: false }) issue!: Relation<Issue>;
}

export const ENTITIES = [Org, Membership, Project, Label, Topic, Note, Issue, Step];

/** The last user owns Acme, and is also a member of Globex. */
const USERS = {
  owner: { id: 1, orgId: 1 },
  member: { id: 2, orgId: 1 },
  guest: { id: 3, orgId: 1 },
  rival: { id: 4, orgId: 2 },
  both: { id: 5, orgId: 1 },
};
export type UserName = keyof typeof USERS;

export class UserTokens extends TokenAuthentication {
  validate(token: string) {
    return { ...USERS[token as UserName], username: token };
  }
}

/** Returns a function that sends requests as a user, with an optional JSON body. */
export function clientOf(fixture: Fixture, user: UserName | undefined) {
  return (line: string, json?: unknown, more: TestRequest = {}) =>
    fixture.call(line, {
      ...(json !== undefined && { json }),
      ...more,
      headers: { ...(user && { authorization: `Token ${user}` }), ...more.headers },
    });
}

export const userOf = (request: RestRequest) => request.isAuthenticated() && (request.user as any);

/** The `where` for the organisations in which the caller has one of these roles. */
export function member(request: RestRequest, ...roles: string[]): any {
  const user = userOf(request);
  if (!user) return false;
  const where = { userId: user.id, role: ON_PRISMA ? { in: roles } : In(roles) };
  return { memberships: ON_PRISMA ? { some: where } : where };
}

export const ownersOnly = (request: RestRequest) => ({ project: { org: member(request, 'owner') } });

export class OrgAccess extends ModelAccess(Org) {
  read(request: RestRequest) {
    return member(request, 'owner', 'member', 'guest');
  }

  write(request: RestRequest) {
    return member(request, 'owner');
  }
}

export class ProjectAccess extends ModelAccess(Project, { parent: 'org' }) {}

export class IssueAccess extends ModelAccess(Issue, { parent: 'project' }) {
  override fields = { budget: { read: ownersOnly }, priority: { write: ownersOnly } };

  override write(request: RestRequest) {
    return { project: { org: member(request, 'owner', 'member') } };
  }
}

export class LabelAccess extends ModelAccess(Label) {
  async read(request: RestRequest) {
    return userOf(request) && { ownerId: userOf(request).orgId };
  }

  write(request: RestRequest) {
    return this.read(request);
  }
}

export class NoteAccess extends ModelAccess(Note) {
  read(request: RestRequest) {
    return userOf(request) && { orgId: userOf(request).orgId };
  }

  write(request: RestRequest) {
    return userOf(request) && { orgId: userOf(request).orgId, authorId: userOf(request).id };
  }
}

export const ACCESS = [OrgAccess, ProjectAccess, IssueAccess, LabelAccess, NoteAccess, unrestricted(Topic)];

const ROWS: [entity: Function, rows: object[]][] = [
  [Org, [{ name: 'acme' }, { name: 'globex' }]],
  [
    Membership,
    [
      { userId: 1, role: 'owner', org: { id: 1 } },
      { userId: 2, role: 'member', org: { id: 1 } },
      { userId: 3, role: 'guest', org: { id: 1 } },
      { userId: 4, role: 'owner', org: { id: 2 } },
      { userId: 5, role: 'owner', org: { id: 1 } },
      { userId: 5, role: 'member', org: { id: 2 } },
    ],
  ],
  [
    Project,
    [
      { name: 'acme web', org: { id: 1 } },
      { name: 'globex web', org: { id: 2 } },
    ],
  ],
  [
    Label,
    [
      { name: 'acme-red', ownerId: 1 },
      { name: 'globex-blue', ownerId: 2 },
      { name: 'acme-green', ownerId: 1 },
      { name: 'ownerless', ownerId: null },
    ],
  ],
  [
    Topic,
    [
      { name: 'shared', badge: { id: 2 }, labels: [{ id: 1 }, { id: 2 }] },
      { name: 'second', badge: { id: 1 }, labels: [{ id: 2 }] },
      { name: 'third', badge: { id: 4 } },
      { name: 'empty' },
    ],
  ],
  [
    Note,
    [
      { text: 'acme by owner', authorId: 1, orgId: 1, topic: { id: 1 } },
      { text: 'acme by member', authorId: 2, orgId: 1, topic: { id: 1 } },
      { text: 'globex by rival', authorId: 4, orgId: 2, topic: { id: 1 } },
    ],
  ],
  [
    Issue,
    [
      { title: 'acme one', budget: 900, projectId: 1, topic: { id: 1 } },
      { title: 'acme two', budget: 100, projectId: 1 },
      { title: 'globex one', budget: 500, projectId: 2, topic: { id: 1 } },
      { title: 'globex two', budget: null, projectId: 2, topic: { id: 2 } },
      { title: 'globex three', budget: 700, projectId: 2, topic: { id: 2 } },
    ],
  ],
  [
    Step,
    [
      { text: 'acme step', issue: { id: 1 } },
      { text: 'globex step', issue: { id: 3 } },
    ],
  ],
];

/** Fills the empty tables. Each row's id is its position in `ROWS`, counted from 1. */
export async function seed({ source }: Fixture) {
  for (const [entity, rows] of ROWS) for (const row of rows) await source.manager.save(entity, structuredClone(row));
}

/** Returns every row of every table, junction tables included. */
export async function snapshotOf({ source, sql }: Fixture) {
  const tables: Record<string, unknown[]> = {};
  for (const { tableName } of source.entityMetadatas) {
    tables[tableName] = await sql(`SELECT * FROM "${tableName}" ORDER BY 1, 2`);
  }
  return tables;
}

/** Returns a function that puts all the tables back as they are now. */
export async function restorerOf(fixture: Fixture) {
  const { source, sql } = fixture;
  const saved = await snapshotOf(fixture);
  const junctions = source.entityMetadatas.filter(({ isJunction }) => isJunction);
  const tables = [...ROWS.map(([entity]) => source.getMetadata(entity)), ...junctions].map(
    ({ tableName }) => tableName,
  );
  const literal = (value: unknown) => (typeof value === 'string' ? `'${value}'` : String(value));
  return async () => {
    for (const table of tables.toReversed()) await sql(`DELETE FROM "${table}"`);
    for (const table of tables) {
      const rows = saved[table] as object[];
      const columns = Object.keys(rows[0]!).map((name) => `"${name}"`);
      const values = rows.map((row) => `(${Object.values(row).map(literal).join()})`);
      await sql(`INSERT INTO "${table}" (${columns.join()}) VALUES ${values.join()}`);
    }
  };
}
