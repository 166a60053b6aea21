import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { WorkOrder } from './work-order.entity.js';
import { WorkOrdersController } from './work-orders.controller.js';

@Module({ imports: [TypeOrmModule.forFeature([WorkOrder])], controllers: [WorkOrdersController] })
export class WorkOrdersModule {}
