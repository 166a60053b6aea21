import type { Provider, Type } from '@nestjs/common';
import { RestFrameworkModule } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import type { Contender } from '../../contenders/contender.js';
import { loadGenerated, PRISMA } from '../prisma.js';
import { LINE, ORDER, PRODUCT, viewsetsOf } from './viewsets.js';

const { Line, Order, Product } = await loadGenerated<Record<string, never>>('rest/index.js');
const serializerOf = (model: unknown, options: object): Type =>
  ModelSerializer(model as never, { ...options, client: PRISMA } as never);

class ProductSerializer extends serializerOf(Product, PRODUCT) {}
class LineSerializer extends serializerOf(Line, LINE) {}
class OrderSerializer extends serializerOf(Order, { ...ORDER, relations: { lines: { children: LineSerializer } } }) {}

export function prismaViewSets(client: Provider): Contender {
  const controllers = viewsetsOf(ProductSerializer, OrderSerializer);
  return { module: { imports: [RestFrameworkModule.forRoot()], controllers, providers: [client] } };
}
