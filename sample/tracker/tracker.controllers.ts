import {
  ApiController,
  IsAuthenticated,
  ModelViewSet,
  PageNumberPagination,
  RestRequest,
  UsePermissions,
} from 'nestjs-rest-framework';
import type { User } from '../auth/user.entity.js';
import {
  CommentSerializer,
  IssueSerializer,
  LabelSerializer,
  MembershipSerializer,
  OrgSerializer,
  ProjectSerializer,
} from './tracker.serializers.js';

const pagination = new PageNumberPagination({ pageSize: 20 });

/** This permission also protects every viewset that is nested under an organisation. */
@ApiController('orgs')
@UsePermissions(IsAuthenticated)
export class OrgsController extends ModelViewSet(OrgSerializer, {
  description: 'Your organisations. Each one has members/, labels/ and projects/ under its URL.',
  lookup: 'slug',
  pagination,
}) {}

@ApiController('orgs/:org/members')
export class MembersController extends ModelViewSet(MembershipSerializer, {
  parent: 'org',
  lookup: 'username',
  pagination,
}) {}

@ApiController('orgs/:org/labels')
export class LabelsController extends ModelViewSet(LabelSerializer, { parent: 'org', lookup: 'name', pagination }) {}

@ApiController('orgs/:org/projects')
export class ProjectsController extends ModelViewSet(ProjectSerializer, { parent: 'org', lookup: 'key', pagination }) {}

@ApiController('orgs/:org/projects/:project/issues')
export class IssuesController extends ModelViewSet(IssueSerializer, {
  parent: 'project',
  lookup: 'number',
  filters: ['status', 'assignee', 'labels'],
  search: ['title'],
  ordering: ['number', 'title'],
  pagination,
  shaping: true,
}) {}

@ApiController('orgs/:org/projects/:project/issues/:issue/comments')
export class CommentsController extends ModelViewSet(CommentSerializer, {
  parent: 'issue',
  pagination,
  shaping: true,
}) {
  override valuesOnSave(request: RestRequest) {
    return { author: request.user as User };
  }
}
