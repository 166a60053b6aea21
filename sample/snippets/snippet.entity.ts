import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('snippets')
export class Snippet {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 100, default: '' }) title!: string;
  @Column('text') code!: string;
  @Column({ default: false }) linenos!: boolean;
  @Column({ length: 100, default: 'python' }) language!: string;
  @Column({ length: 100, default: 'friendly' }) style!: string;
}
