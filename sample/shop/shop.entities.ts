import {
  Column,
  Entity,
  Index,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';

@Entity('categories')
export class Category {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 50, unique: true }) slug!: string;
  @Column({ length: 100 }) name!: string;
  @OneToMany(() => Product, (product) => product.category) products!: Product[];
}

@Entity('tags')
export class Tag {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 50, unique: true }) name!: string;
}

@Entity('products')
export class Product {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 20, unique: true }) sku!: string;
  @Column({ length: 100 }) name!: string;
  @Column('decimal', { precision: 8, scale: 2 }) price!: string;
  @Column({ default: 0 }) stock!: number;
  @Column('date', { nullable: true }) released!: string | null;
  @Index()
  @ManyToOne(() => Category, (category) => category.products, { nullable: false })
  category!: Relation<Category>;
  @ManyToMany(() => Tag)
  @JoinTable({ name: 'product_tags', joinColumn: { name: 'productId' }, inverseJoinColumn: { name: 'tagId' } })
  tags!: Tag[];
}

@Entity('orders')
export class Order {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 20, unique: true }) reference!: string;
  @Column({ length: 10, default: 'open' }) status!: string;
  @OneToMany(() => Line, (line) => line.order) lines!: Line[];
}

@Entity('order_lines')
export class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Index()
  @ManyToOne(() => Order, (order) => order.lines, { nullable: false, onDelete: 'CASCADE' })
  order!: Relation<Order>;
  @Index() @ManyToOne(() => Product, { nullable: false }) product!: Relation<Product>;
  @Column() quantity!: number;
}
