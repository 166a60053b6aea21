import {
  BadRequestException,
  Body,
  Controller,
  Get,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Query,
} from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, LessThan, type Repository } from 'typeorm';
import type { Contender } from '../../contenders/contender.js';
import { Category, Order, Product, typeOrm } from '../entities.js';
import { PAGE_SIZE } from '../shop.js';
import { OrderDto, PageDto, ProductDto, ProductPatchDto, STOCK_PROVIDERS } from './dtos.js';

const relations = { category: true };

@Controller()
class ShopController {
  constructor(
    @InjectRepository(Category) private readonly categories: Repository<Category>,
    @InjectRepository(Product) private readonly products: Repository<Product>,
    @InjectRepository(Order) private readonly orders: Repository<Order>,
  ) {}

  /** This uses `find`, because `findOne` sends a second statement when it loads a relation. */
  @Get('products/:id')
  async one(@Param('id', ParseIntPipe) id: number): Promise<Product> {
    const [product] = await this.products.find({ where: { id }, relations });
    if (!product) throw new NotFoundException();
    return product;
  }

  @Get('products')
  async page(@Query() { category, page }: PageDto): Promise<object> {
    const [results, count] = await this.products.findAndCount({
      where: category === undefined ? {} : { category: { id: category } },
      relations,
      order: { id: 'ASC' },
      skip: (page - 1) * PAGE_SIZE,
      take: PAGE_SIZE,
    });
    return { count, results };
  }

  @Get('feed')
  async feed(@Query('before', ParseIntPipe) before: number): Promise<object> {
    const where = { id: LessThan(before) };
    const rows = await this.products.find({ where, relations, order: { id: 'DESC' }, take: PAGE_SIZE + 1 });
    return { before: rows[PAGE_SIZE] && rows[PAGE_SIZE - 1]?.id, results: rows.slice(0, PAGE_SIZE) };
  }

  @Get('everything')
  everything(): Promise<Product[]> {
    return this.products.find({ relations, order: { id: 'ASC' } });
  }

  @Post('products')
  async create(@Body() dto: ProductDto): Promise<Product> {
    const category = await this.categories.findOneBy({ id: dto.category });
    if (!category) throw new BadRequestException('No such category.');
    return this.products.save(Object.assign(new Product(), dto, { category }));
  }

  @Patch('products/:id')
  async update(@Param('id', ParseIntPipe) id: number, @Body() dto: ProductPatchDto): Promise<Product> {
    return this.products.save(this.products.merge(await this.one(id), dto));
  }

  @Get('orders/:id')
  async order(@Param('id', ParseIntPipe) id: number): Promise<Order> {
    const [order] = await this.orders.find({
      where: { id },
      relations: { lines: true },
      order: { lines: { id: 'ASC' } },
    });
    if (!order) throw new NotFoundException();
    return order;
  }

  @Post('orders')
  async place(@Body() dto: OrderDto): Promise<Order> {
    const ids = new Set(dto.lines.map(({ productId }) => productId));
    if ((await this.products.countBy({ id: In([...ids]) })) < ids.size) {
      throw new BadRequestException('No such product.');
    }
    return this.orders.save(this.orders.create(dto));
  }
}

export const contender: Contender = {
  module: { imports: typeOrm(), controllers: [ShopController], providers: STOCK_PROVIDERS },
};
