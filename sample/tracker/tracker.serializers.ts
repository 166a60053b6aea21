import { ModelSerializer, type WriteContext } from 'nestjs-rest-framework/typeorm';
import { Comment, Issue, Label, Membership, Org, Project } from './tracker.entities.js';

export class OrgSerializer extends ModelSerializer(Org, { fields: ['url', 'slug', 'name'] }) {
  /** Whoever creates an organisation becomes its owner. */
  override async create(data: Partial<Org>, context: WriteContext<Org>): Promise<Org> {
    const org = await super.create(data, context);
    const { request, manager } = context;
    if (request?.isAuthenticated()) {
      await manager.insert(Membership, { org, username: request.user.username, role: 'owner' });
    }
    return org;
  }
}

export class MembershipSerializer extends ModelSerializer(Membership, { fields: ['url', 'username', 'role'] }) {}

export class LabelSerializer extends ModelSerializer(Label, { fields: ['url', 'name'] }) {}

export class ProjectSerializer extends ModelSerializer(Project, { fields: ['url', 'key', 'name'] }) {}

export class IssueSerializer extends ModelSerializer(Issue, {
  fields: ['url', 'project', 'number', 'title', 'status', 'assignee', 'labels', 'budget'],
  readOnly: ['number'],
  relations: {
    project: { link: true, expand: true },
    assignee: { by: 'username', expand: true },
    labels: { by: 'name', create: LabelSerializer },
  },
}) {
  /** The increment locks the project until the save commits, so no two issues get the same number. */
  override async create(data: Pick<Issue, 'project'>, context: WriteContext<Issue>): Promise<Issue> {
    const { id } = data.project;
    await context.manager.increment(Project, { id }, 'lastIssueNumber', 1);
    const project = await context.manager.findOneByOrFail(Project, { id });
    return super.create({ ...data, number: project.lastIssueNumber }, context);
  }
}

export class CommentSerializer extends ModelSerializer(Comment, {
  fields: ['url', 'issue', 'author', 'text'],
  readOnly: ['author'],
  relations: { issue: { link: true, expand: true }, author: { by: 'username' } },
}) {}
