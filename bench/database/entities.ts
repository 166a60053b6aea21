import type { DynamicModule } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Column, CreateDateColumn, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { CONNECTIONS, databaseUrl } from './shop.js';

@Entity()
export class Category {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 100 }) name!: string;
}

@Entity()
export class Product {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 100 }) name!: string;
  @Column({ length: 200 }) summary!: string;
  @Column() cents!: number;
  @Column() stock!: number;
  @Column() active!: boolean;
  @CreateDateColumn({ type: 'timestamptz', precision: 3 }) createdAt!: Date;
  @ManyToOne(() => Category, { nullable: false }) category!: Category;
}

@Entity('purchase')
export class Order {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 100 }) customer!: string;
  @OneToMany(() => Line, (line) => line.order, { cascade: true }) lines!: Line[];
}

@Entity()
export class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Column() quantity!: number;
  @Column() productId!: number;
  @ManyToOne(() => Product, { nullable: false }) product!: Product;
  @ManyToOne(() => Order, (order) => order.lines, { nullable: false }) order!: Relation<Order>;
}

export function typeOrm(): DynamicModule[] {
  const entities = [Category, Product, Order, Line];
  return [
    TypeOrmModule.forRoot({ type: 'postgres', url: databaseUrl(), poolSize: CONNECTIONS, entities }),
    TypeOrmModule.forFeature(entities),
  ];
}
