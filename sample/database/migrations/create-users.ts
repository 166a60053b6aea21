import { Table, type MigrationInterface, type QueryRunner } from 'typeorm';

export class CreateUsers implements MigrationInterface {
  readonly name = 'CreateUsers1797724800002';

  async up(runner: QueryRunner): Promise<void> {
    await runner.createTable(
      new Table({
        name: 'users',
        columns: [
          { name: 'id', type: 'integer', isPrimary: true, isGenerated: true, generationStrategy: 'increment' },
          { name: 'username', type: 'varchar', length: '150', isUnique: true },
          { name: 'passwordHash', type: 'varchar', length: '255' },
          { name: 'isStaff', type: 'boolean', default: false },
        ],
      }),
    );
    await runner.createTable(
      new Table({
        name: 'tokens',
        columns: [
          { name: 'hash', type: 'varchar', length: '64', isPrimary: true },
          { name: 'userId', type: 'integer' },
        ],
        foreignKeys: [
          { columnNames: ['userId'], referencedTableName: 'users', referencedColumnNames: ['id'], onDelete: 'CASCADE' },
        ],
      }),
    );
    await runner.createTable(
      new Table({
        name: 'sessions',
        columns: [
          { name: 'id', type: 'varchar', length: '64', isPrimary: true },
          { name: 'data', type: 'text' },
          { name: 'expiresAt', type: 'bigint' },
        ],
      }),
    );
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const table of ['sessions', 'tokens', 'users']) await runner.dropTable(table);
  }
}
