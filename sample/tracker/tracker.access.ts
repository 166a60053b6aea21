import type { RestRequest } from 'nestjs-rest-framework';
import { ModelAccess } from 'nestjs-rest-framework/typeorm';
import { In, Not } from 'typeorm';
import { Comment, Issue, Label, Membership, Org, Project, type Role } from './tracker.entities.js';

/** Matches the organisations in which the caller has one of these roles. */
const hasRole = (request: RestRequest, ...roles: Role[]) =>
  request.isAuthenticated() && { memberships: { username: request.user.username, role: In(roles) } };

/** Matches the issues of the organisations that the caller owns. */
const ownersOnly = (request: RestRequest) => ({ project: { org: hasRole(request, 'owner') } });

export class OrgAccess extends ModelAccess(Org) {
  read(request: RestRequest) {
    return hasRole(request, 'owner', 'member', 'guest');
  }

  write(request: RestRequest) {
    return hasRole(request, 'owner');
  }
}

export class MembershipAccess extends ModelAccess(Membership, { parent: 'org' }) {
  /** Owners manage everyone but themselves, so an organisation keeps its last owner. */
  override write(request: RestRequest) {
    return request.isAuthenticated() && { org: hasRole(request, 'owner'), username: Not(request.user.username) };
  }
}

export class ProjectAccess extends ModelAccess(Project, { parent: 'org' }) {}

export class LabelAccess extends ModelAccess(Label, { parent: 'org' }) {
  override write(request: RestRequest) {
    return { org: hasRole(request, 'owner', 'member') };
  }
}

export class IssueAccess extends ModelAccess(Issue, { parent: 'project' }) {
  override fields = { budget: { read: ownersOnly } };

  override write(request: RestRequest) {
    return { project: { org: hasRole(request, 'owner', 'member') } };
  }
}

export class CommentAccess extends ModelAccess(Comment, { parent: 'issue' }) {
  /** Whoever can read an issue may comment on it, and may change only their own comments. */
  override write(request: RestRequest) {
    return request.isAuthenticated() && { author: { id: request.user.id } };
  }
}

export const TRACKER_ACCESS = [OrgAccess, MembershipAccess, ProjectAccess, LabelAccess, IssueAccess, CommentAccess];
