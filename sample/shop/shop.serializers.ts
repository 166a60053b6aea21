import { ChoiceField, IntegerField, MethodField, SlugField } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Category, Line, Order, Product, Tag } from './shop.entities.js';

class CategoryForm {
  @SlugField({ maxLength: 50 }) slug!: string;
}

export class CategorySerializer extends ModelSerializer(Category, {
  fields: ['url', 'slug', 'name', 'productCount'],
  form: CategoryForm,
  counts: { productCount: 'products' },
}) {}

export class TagSerializer extends ModelSerializer(Tag, { fields: ['url', 'name'] }) {}

class ProductForm {
  @SlugField({ maxLength: 20 }) sku!: string;
}

export class ProductSerializer extends ModelSerializer(Product, {
  fields: ['url', 'sku', 'name', 'price', 'stock', 'released', 'category', 'tags'],
  form: ProductForm,
  relations: { category: { link: true, expand: true }, tags: { by: 'name', expand: true } },
}) {}

class LineForm {
  @IntegerField({ minValue: 1 }) quantity!: number;
}

class LineSerializer extends ModelSerializer(Line, {
  fields: ['id', 'product', 'quantity'],
  form: LineForm,
  relations: { product: { by: 'sku', expand: true } },
}) {}

class OrderForm {
  @SlugField({ maxLength: 20 }) reference!: string;
  @ChoiceField({ choices: ['open', 'paid', 'shipped'], required: false, initial: 'open' }) status?: string;
  @MethodField() total!: string;

  /** Adds up the order's lines in whole cents, to avoid floating-point rounding errors. */
  getTotal({ lines }: Order): string {
    const cents = lines.reduce(
      (sum, { product, quantity }) => sum + BigInt(Math.round(Number(product.price) * 100)) * BigInt(quantity),
      0n,
    );
    return String(cents).replace(/\d+/, (digits) => digits.padStart(3, '0').replace(/\d\d$/, '.$&'));
  }
}

export class OrderSerializer extends ModelSerializer(Order, {
  fields: ['url', 'reference', 'status', 'lines', 'total'],
  form: OrderForm,
  relations: { lines: { children: LineSerializer, allowEmpty: false } },
  load: ['lines.product'],
}) {}
