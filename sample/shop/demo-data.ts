import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { Category, Line, Order, Product, Tag } from './shop.entities.js';

/** Inserts example data at startup if `DEMO_DATA=1` is set and the shop is empty. */
@Injectable()
export class DemoData implements OnModuleInit {
  constructor(private readonly dataSource: DataSource) {}

  async onModuleInit(): Promise<void> {
    if (process.env.DEMO_DATA !== '1') return;
    await this.dataSource.transaction(async (manager) => {
      const counts = [await manager.count(Category), await manager.count(Tag), await manager.count(Order)];
      if (counts.every((count) => count === 0)) await insertDemoData(manager);
    });
  }
}

async function insertDemoData(manager: EntityManager): Promise<void> {
  const tools = await manager.save(Category, { slug: 'tools', name: 'Hand tools' });
  const garden = await manager.save(Category, { slug: 'garden', name: 'Garden' });
  const steel = await manager.save(Tag, { name: 'steel' });
  const wood = await manager.save(Tag, { name: 'wood' });
  const products = await manager.save(Product, [
    {
      sku: 'saw',
      name: 'Bow saw',
      price: '19.90',
      stock: 4,
      released: '2026-03-01',
      category: tools,
      tags: [steel, wood],
    },
    { sku: 'awl', name: 'Awl', price: '4.50', stock: 30, category: tools, tags: [steel] },
    { sku: 'hoe', name: 'Draw hoe', price: '32.00', stock: 12, category: garden, tags: [steel, wood] },
    { sku: 'pegs', name: 'Tent pegs', price: '0.75', stock: 250, category: garden, tags: [wood] },
  ]);
  const order = await manager.save(Order, { reference: 'first' });
  await manager.save(
    Line,
    products.slice(0, 2).map((product) => ({ order, product, quantity: 2 })),
  );
}
