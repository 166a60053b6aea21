import { Injectable } from '@nestjs/common';
import { ChoiceField, EmailField } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { WorkOrder } from './work-order.entity.js';

class WorkOrderForm {
  @ChoiceField({ choices: ['open', 'done'], required: false, initial: 'open' }) status?: 'open' | 'done';
  @EmailField() responsibleEmail!: string;
}

@Injectable()
export class WorkOrderSerializer extends ModelSerializer(WorkOrder, {
  fields: ['id', 'status', 'responsibleName', 'responsibleEmail'],
  form: WorkOrderForm,
}) {}
