import {
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  Unique,
  type Relation,
} from 'typeorm';
import { User } from '../auth/user.entity.js';

export type Role = 'owner' | 'member' | 'guest';

/** A row can't exist without its parent, and is deleted with it. */
const asParent = { nullable: false, onDelete: 'CASCADE' } as const;

@Entity('orgs')
export class Org {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 50, unique: true }) slug!: string;
  @Column({ length: 100 }) name!: string;
  @OneToMany(() => Membership, (membership) => membership.org) memberships!: Membership[];
}

@Entity('memberships')
@Unique(['org', 'username'])
export class Membership {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Org, (org) => org.memberships, asParent) org!: Relation<Org>;
  @Column({ length: 150 }) username!: string;
  @ManyToOne(() => User, { ...asParent, onUpdate: 'CASCADE' })
  @JoinColumn({ name: 'username', referencedColumnName: 'username' })
  user!: User;
  @Column('simple-enum', { enum: ['owner', 'member', 'guest'] }) role!: Role;
}

@Entity('labels')
@Unique(['org', 'name'])
export class Label {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Org, asParent) org!: Org;
  @Column({ length: 50 }) name!: string;
}

@Entity('projects')
@Unique(['org', 'key'])
export class Project {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Org, asParent) org!: Org;
  @Column({ length: 10 }) key!: string;
  @Column({ length: 100 }) name!: string;
  @Column({ default: 0 }) lastIssueNumber!: number;
}

@Entity('issues')
@Unique(['project', 'number'])
export class Issue {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Project, asParent) project!: Project;
  @Column() number!: number;
  @Column({ length: 200 }) title!: string;
  @Column('simple-enum', { enum: ['open', 'closed'], default: 'open' }) status!: 'open' | 'closed';
  @Column('integer', { nullable: true }) budget!: number | null;
  @ManyToOne(() => Membership, { onDelete: 'SET NULL' }) assignee!: Membership | null;
  @ManyToMany(() => Label)
  @JoinTable({ name: 'issue_labels', joinColumn: { name: 'issueId' }, inverseJoinColumn: { name: 'labelId' } })
  labels!: Label[];
}

@Entity('comments')
export class Comment {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Issue, asParent) issue!: Issue;
  @ManyToOne(() => User, asParent) author!: User;
  @Column('text') text!: string;
}
