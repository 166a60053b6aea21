import { Column, Entity, ManyToOne, PrimaryColumn } from 'typeorm';
import { User } from './user.entity.js';

@Entity('tokens')
export class Token {
  /** The SHA-256 hash of the token. Tokens are long and random, so they need neither a salt nor a slow hash. */
  @PrimaryColumn({ length: 64 }) hash!: string;
  @Column() userId!: number;
  @ManyToOne(() => User, { onDelete: 'CASCADE' }) user!: User;
}
