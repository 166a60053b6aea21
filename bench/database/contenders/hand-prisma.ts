import {
  BadRequestException,
  Body,
  Controller,
  Get,
  Inject,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Query,
} from '@nestjs/common';
import type { Contender } from '../../contenders/contender.js';
import { PRISMA, prismaProvider } from '../prisma.js';
import { PAGE_SIZE } from '../shop.js';
import { OrderDto, PageDto, ProductDto, ProductPatchDto, STOCK_PROVIDERS } from './dtos.js';

interface Delegate {
  findUnique(query: object): Promise<object | null>;
  findMany(query: object): Promise<{ id: number }[]>;
  count(query: object): Promise<number>;
  create(query: object): Promise<object>;
  update(query: object): Promise<object>;
}

const PRODUCT = { include: { category: true }, omit: { categoryId: true } };
const ORDER = { include: { lines: { omit: { orderId: true }, orderBy: { id: 'asc' } } } };

/** Prisma reports a missing row with an error code, so the controller doesn't look the row up first. */
const rejecting =
  (code: string, createError: () => Error) =>
  (error: { code?: string }): never => {
    throw error.code === code ? createError() : error;
  };
const UNLESS_LINKED = rejecting('P2003', () => new BadRequestException('No such row.'));
const UNLESS_FOUND = rejecting('P2025', () => new NotFoundException());

@Controller()
class ShopController {
  constructor(@Inject(PRISMA) private readonly prisma: { product: Delegate; order: Delegate }) {}

  @Get('products/:id')
  async one(@Param('id', ParseIntPipe) id: number): Promise<object> {
    const product = await this.prisma.product.findUnique({ where: { id }, ...PRODUCT });
    if (!product) throw new NotFoundException();
    return product;
  }

  @Get('products')
  async page(@Query() { category, page }: PageDto): Promise<object> {
    const where = { categoryId: category };
    const [count, results] = await Promise.all([
      this.prisma.product.count({ where }),
      this.prisma.product.findMany({
        where,
        orderBy: { id: 'asc' },
        skip: (page - 1) * PAGE_SIZE,
        take: PAGE_SIZE,
        ...PRODUCT,
      }),
    ]);
    return { count, results };
  }

  @Get('feed')
  async feed(@Query('before', ParseIntPipe) before: number): Promise<object> {
    const where = { id: { lt: before } };
    const rows = await this.prisma.product.findMany({
      where,
      orderBy: { id: 'desc' },
      take: PAGE_SIZE + 1,
      ...PRODUCT,
    });
    return { before: rows[PAGE_SIZE] && rows[PAGE_SIZE - 1]?.id, results: rows.slice(0, PAGE_SIZE) };
  }

  @Post('products')
  create(@Body() { category, ...values }: ProductDto): Promise<object> {
    return this.prisma.product.create({ data: { ...values, categoryId: category }, ...PRODUCT }).catch(UNLESS_LINKED);
  }

  @Patch('products/:id')
  update(@Param('id', ParseIntPipe) id: number, @Body() data: ProductPatchDto): Promise<object> {
    return this.prisma.product.update({ where: { id }, data, ...PRODUCT }).catch(UNLESS_FOUND);
  }

  @Get('orders/:id')
  async order(@Param('id', ParseIntPipe) id: number): Promise<object> {
    const order = await this.prisma.order.findUnique({ where: { id }, ...ORDER });
    if (!order) throw new NotFoundException();
    return order;
  }

  @Post('orders')
  place(@Body() { customer, lines }: OrderDto): Promise<object> {
    return this.prisma.order
      .create({ data: { customer, lines: { createMany: { data: lines } } }, ...ORDER })
      .catch(UNLESS_LINKED);
  }
}

export const contender: Contender = {
  module: { controllers: [ShopController], providers: [prismaProvider, ...STOCK_PROVIDERS] },
};
