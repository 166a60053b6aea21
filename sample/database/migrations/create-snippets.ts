import { Table, type MigrationInterface, type QueryRunner } from 'typeorm';

export class CreateSnippets implements MigrationInterface {
  readonly name = 'CreateSnippets1797724800001';

  async up(runner: QueryRunner): Promise<void> {
    await runner.createTable(
      new Table({
        name: 'snippets',
        columns: [
          { name: 'id', type: 'integer', isPrimary: true, isGenerated: true, generationStrategy: 'increment' },
          { name: 'title', type: 'varchar', length: '100', default: "''" },
          { name: 'code', type: 'text' },
          { name: 'linenos', type: 'boolean', default: false },
          { name: 'language', type: 'varchar', length: '100', default: "'python'" },
          { name: 'style', type: 'varchar', length: '100', default: "'friendly'" },
        ],
      }),
    );
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.dropTable('snippets');
  }
}
