import { Column, Entity, Index, PrimaryGeneratedColumn } from 'typeorm';

@Entity('work_orders')
export class WorkOrder {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 20, default: 'open' }) status!: 'open' | 'done';
  @Column({ length: 100 }) responsibleName!: string;
  @Column({ length: 254 }) responsibleEmail!: string;
  @Index() @Column() ownerId!: number;
}
