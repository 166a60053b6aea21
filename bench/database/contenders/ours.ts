import { RestFrameworkModule } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import type { Contender } from '../../contenders/contender.js';
import { Line, Order, Product, typeOrm } from '../entities.js';
import { LINE, ORDER, PRODUCT, viewsetsOf } from './viewsets.js';

class ProductSerializer extends ModelSerializer(Product, PRODUCT) {}
class LineSerializer extends ModelSerializer(Line, LINE) {}
class OrderSerializer extends ModelSerializer(Order, {
  ...ORDER,
  relations: { lines: { children: LineSerializer } },
}) {}

export const contender: Contender = {
  module: {
    imports: [...typeOrm(), RestFrameworkModule.forRoot()],
    controllers: viewsetsOf(ProductSerializer, OrderSerializer),
  },
};
