import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DemoData } from './demo-data.js';
import {
  CategoriesController,
  OrdersController,
  ProductsController,
  ShopController,
  TagsController,
} from './shop.controllers.js';
import { Category, Line, Order, Product, Tag } from './shop.entities.js';

@Module({
  imports: [TypeOrmModule.forFeature([Category, Tag, Product, Order, Line])],
  controllers: [ShopController, CategoriesController, TagsController, ProductsController, OrdersController],
  providers: [DemoData],
})
export class ShopModule {}
