import {
  ApiController,
  IsAuthenticated,
  ModelViewSet,
  NotAuthenticated,
  PageNumberPagination,
  RestRequest,
  UsePermissions,
} from 'nestjs-rest-framework';
import { WorkOrderSerializer } from './work-order.serializer.js';

/** `WorkOrderAccess` limits every action to the caller's own rows. */
@ApiController('work-orders')
@UsePermissions(IsAuthenticated)
export class WorkOrdersController extends ModelViewSet(WorkOrderSerializer, {
  description: 'Your own work orders.',
  filters: ['status'],
  search: ['responsibleName'],
  ordering: ['id', 'status'],
  pagination: new PageNumberPagination({ pageSize: 20 }),
}) {
  override valuesOnSave(request: RestRequest): { ownerId: number } {
    if (!request.isAuthenticated()) throw new NotAuthenticated();
    return { ownerId: request.user.id };
  }
}
