import { Table, type MigrationInterface, type QueryRunner, type TableOptions } from 'typeorm';
import { id, indexedForeignKeys, integer, text } from './columns.js';

/** `enumType` is the name that the database has for TypeORM's `simple-enum`. */
const tablesWith = (enumType: string): TableOptions[] => [
  { name: 'orgs', columns: [id, text('slug', 50, { isUnique: true }), text('name', 100)] },
  {
    name: 'memberships',
    columns: [
      id,
      integer('orgId'),
      text('username', 150),
      { name: 'role', type: enumType, enum: ['owner', 'member', 'guest'] },
    ],
    indices: [{ columnNames: ['orgId', 'username'], isUnique: true }, { columnNames: ['username'] }],
    foreignKeys: [
      { columnNames: ['orgId'], referencedTableName: 'orgs', referencedColumnNames: ['id'], onDelete: 'CASCADE' },
      {
        columnNames: ['username'],
        referencedTableName: 'users',
        referencedColumnNames: ['username'],
        onDelete: 'CASCADE',
        onUpdate: 'CASCADE',
      },
    ],
  },
  {
    name: 'labels',
    columns: [id, integer('orgId'), text('name', 50)],
    ...withUnique(['orgId', 'name'], indexedForeignKeys(['orgId', 'orgs', 'CASCADE'])),
  },
  {
    name: 'projects',
    columns: [id, integer('orgId'), text('key', 10), text('name', 100), integer('lastIssueNumber', { default: 0 })],
    ...withUnique(['orgId', 'key'], indexedForeignKeys(['orgId', 'orgs', 'CASCADE'])),
  },
  {
    name: 'issues',
    columns: [
      id,
      integer('projectId'),
      integer('number'),
      text('title', 200),
      { name: 'status', type: enumType, enum: ['open', 'closed'], default: "'open'" },
      integer('budget', { isNullable: true }),
      integer('assigneeId', { isNullable: true }),
    ],
    ...withUnique(
      ['projectId', 'number'],
      indexedForeignKeys(['projectId', 'projects', 'CASCADE'], ['assigneeId', 'memberships', 'SET NULL']),
    ),
  },
  {
    name: 'issue_labels',
    columns: [integer('issueId', { isPrimary: true }), integer('labelId', { isPrimary: true })],
    ...indexedForeignKeys(['issueId', 'issues', 'CASCADE'], ['labelId', 'labels', 'CASCADE']),
  },
  {
    name: 'comments',
    columns: [id, integer('issueId'), integer('authorId'), { name: 'text', type: 'text' }],
    ...indexedForeignKeys(['issueId', 'issues', 'CASCADE'], ['authorId', 'users', 'CASCADE']),
  },
];

/** The unique index takes the place of the one on its first column. On MySQL, TypeORM would skip unnamed `uniques`. */
function withUnique(
  columnNames: string[],
  { indices = [], foreignKeys }: Partial<TableOptions>,
): Partial<TableOptions> {
  const others = indices.filter((index) => index.columnNames[0] !== columnNames[0]);
  return { foreignKeys, indices: [{ columnNames, isUnique: true }, ...others] };
}

export class CreateTracker implements MigrationInterface {
  readonly name = 'CreateTracker1797724800005';

  async up(runner: QueryRunner): Promise<void> {
    for (const table of tablesFor(runner)) await runner.createTable(new Table(table));
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const { name } of tablesFor(runner).toReversed()) await runner.dropTable(name);
  }
}

function tablesFor({ dataSource }: QueryRunner): TableOptions[] {
  return tablesWith(dataSource.driver.normalizeType({ type: 'simple-enum' }));
}
