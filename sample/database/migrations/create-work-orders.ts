import { Table, type MigrationInterface, type QueryRunner } from 'typeorm';

export class CreateWorkOrders implements MigrationInterface {
  readonly name = 'CreateWorkOrders1797724800003';

  async up(runner: QueryRunner): Promise<void> {
    await runner.createTable(
      new Table({
        name: 'work_orders',
        columns: [
          { name: 'id', type: 'integer', isPrimary: true, isGenerated: true, generationStrategy: 'increment' },
          { name: 'status', type: 'varchar', length: '20', default: "'open'" },
          { name: 'responsibleName', type: 'varchar', length: '100' },
          { name: 'responsibleEmail', type: 'varchar', length: '254' },
          { name: 'ownerId', type: 'integer' },
        ],
        indices: [{ columnNames: ['ownerId'] }],
        foreignKeys: [
          {
            columnNames: ['ownerId'],
            referencedTableName: 'users',
            referencedColumnNames: ['id'],
            onDelete: 'CASCADE',
          },
        ],
      }),
    );
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.dropTable('work_orders');
  }
}
