/** These are the library's viewsets for the shop, which work on either ORM. */
import type { Type } from '@nestjs/common';
import {
  ApiController,
  CharField,
  CursorPagination,
  IntegerField,
  ModelViewSet,
  PageNumberPagination,
} from 'nestjs-rest-framework';
import { PAGE_SIZE } from '../shop.js';

type Stored = Parameters<typeof ModelViewSet<Record<string, unknown>, Record<string, unknown>, unknown>>[0];

class CategoryForm {
  @IntegerField() id!: number;
  @CharField() name!: string;
}

export const PRODUCT = {
  fields: ['id', 'name', 'summary', 'cents', 'stock', 'active', 'createdAt', 'category'],
  relations: { category: { nested: CategoryForm } },
} as const;
export const LINE = { fields: ['id', 'quantity', 'productId'] } as const;
export const ORDER = { fields: ['id', 'customer', 'lines'] } as const;

export function viewsetsOf(product: Type, order: Type): Type[] {
  @ApiController('products')
  class Products extends ModelViewSet(product as Stored, {
    filters: ['category'],
    pagination: new PageNumberPagination({ pageSize: PAGE_SIZE }),
  }) {}

  @ApiController('feed')
  class Feed extends ModelViewSet(product as Stored, {
    actions: ['list'],
    filters: { id: ['lt'] },
    pagination: new CursorPagination({ pageSize: PAGE_SIZE, ordering: '-id' }),
  }) {}

  @ApiController('everything')
  class Everything extends ModelViewSet(product as Stored, { actions: ['list'] }) {}

  @ApiController('orders')
  class Orders extends ModelViewSet(order as Stored) {}

  return [Products, Feed, Everything, Orders];
}
