import { Column, Entity, ManyToOne, PrimaryColumn } from 'typeorm';
import { User } from './user.entity.js';

@Entity('tokens')
export class Token {
  /** SHA-256. A token is random, so it needs no salt and no slow hash. */
  @PrimaryColumn({ length: 64 }) hash!: string;
  @Column() userId!: number;
  @ManyToOne(() => User, { onDelete: 'CASCADE' }) user!: User;
}
