import type { RestRequest } from 'nestjs-rest-framework';
import { ModelAccess } from 'nestjs-rest-framework/typeorm';
import { WorkOrder } from './work-order.entity.js';

/** Each user sees and changes only their own work orders. */
export class WorkOrderAccess extends ModelAccess(WorkOrder) {
  read(request: RestRequest): false | { ownerId: number } {
    return request.isAuthenticated() && { ownerId: request.user.id };
  }

  write(request: RestRequest): false | { ownerId: number } {
    return this.read(request);
  }
}
