/** Rules that must compile, and mistakes that must not. `npx tsc` checks this file, and nothing runs it. */
import { RestFrameworkModule, type RestRequest } from 'nestjs-rest-framework';
import { ModelAccess, unrestricted } from 'nestjs-rest-framework/typeorm';
import { In } from 'typeorm';

type Role = 'owner' | 'member' | 'guest';

declare class User {
  id: number;
}
declare class Membership {
  user: User;
  role: Role;
}
declare class Org {
  name: string;
  memberships: Membership[];
}
declare class Project {
  name: string;
  org: Org;
}
declare class Issue {
  budget: number | null;
  createdAt: Date;
  contact: { address: { city: string } };
  project: Project;
}

const member = (request: RestRequest, ...roles: Role[]) =>
  request.isAuthenticated() && { memberships: { user: { id: request.user.id }, role: In(roles) } };

export class OrgAccess extends ModelAccess(Org) {
  read(request: RestRequest) {
    return member(request, 'owner', 'member', 'guest');
  }

  write(request: RestRequest) {
    return member(request, 'owner');
  }
}

export class ProjectAccess extends ModelAccess(Project, { parent: 'org' }) {}

const ownersOnly = (request: RestRequest) => ({ project: { org: member(request, 'owner') } });

export class IssueAccess extends ModelAccess(Issue, { parent: 'project' }) {
  override write(request: RestRequest) {
    return { project: { org: member(request, 'owner', 'member') } };
  }

  override fields = { budget: { read: ownersOnly, write: ownersOnly } };
}

export class EmbeddedAccess extends ModelAccess(Issue, { parent: 'project' }) {
  override fields = { 'contact.address.city': { read: ownersOnly } };
}

RestFrameworkModule.forRoot({ access: [OrgAccess, ProjectAccess, IssueAccess, unrestricted(User)] });

// @ts-expect-error -- no such relation
ModelAccess(Issue, { parent: 'projet' });
// @ts-expect-error -- a column is not a parent
ModelAccess(Issue, { parent: 'createdAt' });
// @ts-expect-error -- a to-many relation is not a parent
ModelAccess(Org, { parent: 'memberships' });

// @ts-expect-error -- write is required without a parent
export class NoWrite extends ModelAccess(Org) {
  read() {
    return true;
  }
}

// @ts-expect-error -- read is required without a parent
export class NoRead extends ModelAccess(Org) {
  write() {
    return true;
  }
}

export class Mistakes extends ModelAccess(Issue, { parent: 'project' }) {
  // @ts-expect-error -- no such field
  override fields = { budgett: { read: ownersOnly } };

  // @ts-expect-error -- no such column
  override read() {
    return { ownerId: 1 };
  }

  // @ts-expect-error -- no such column in the related model
  override write() {
    return { project: { ownerId: 1 } };
  }

  // @ts-expect-error -- a rule must not return undefined
  override create(request: RestRequest) {
    return request.isAuthenticated() ? { budget: 0 } : undefined;
  }

  // @ts-expect-error -- a budget is not text
  override update() {
    return { budget: 'none' };
  }
}
