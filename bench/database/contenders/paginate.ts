import { Controller, Get } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { FilterOperator, Paginate, paginate, PaginationType, type PaginateQuery } from 'nestjs-paginate';
import type { Repository } from 'typeorm';
import type { Contender } from '../../contenders/contender.js';
import { Product, typeOrm } from '../entities.js';
import { PAGE_SIZE } from '../shop.js';
import { STOCK_PROVIDERS } from './dtos.js';

@Controller()
class ShopController {
  constructor(@InjectRepository(Product) private readonly products: Repository<Product>) {}

  @Get('products')
  async page(@Paginate() query: PaginateQuery): Promise<object> {
    const { data, meta } = await paginate(query, this.products, {
      relations: { category: true },
      sortableColumns: ['id'],
      filterableColumns: { 'category.id': [FilterOperator.EQ] },
      defaultLimit: PAGE_SIZE,
      paginationType: PaginationType.LIMIT_AND_OFFSET,
    });
    return { count: meta.totalItems, results: data };
  }

  @Get('feed')
  async feed(@Paginate() query: PaginateQuery): Promise<object> {
    const { data, links } = await paginate(query, this.products, {
      relations: { category: true },
      sortableColumns: ['id'],
      defaultSortBy: [['id', 'DESC']],
      filterableColumns: { id: [FilterOperator.LT] },
      defaultLimit: PAGE_SIZE,
      paginationType: PaginationType.CURSOR,
    });
    return { next: links.next, results: data };
  }
}

export const contender: Contender = {
  module: { imports: typeOrm(), controllers: [ShopController], providers: STOCK_PROVIDERS },
};
