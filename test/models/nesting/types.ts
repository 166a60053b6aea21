/** Type tests for nested viewsets. `tsc` checks this file, and nothing runs it. */
import { ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { expectTypeOf } from 'vitest';
import { Issue, type Project } from './tracker.js';

class IssueSerializer extends ModelSerializer(Issue, { fields: ['number'] }) {}

export class Nested extends ModelViewSet(IssueSerializer, { parent: 'project', lookup: 'number' }) {
  async read(request: RestRequest) {
    expectTypeOf(await this.getParent(request)).toEqualTypeOf<Project>();
  }
}

export class UnderNullable extends ModelViewSet(IssueSerializer, { parent: 'duplicateOf' }) {
  async read(request: RestRequest) {
    expectTypeOf(await this.getParent(request)).toEqualTypeOf<Issue>();
  }
}

/** A viewset that is not nested may have a `getParent` of any kind. */
export class Flat extends ModelViewSet(IssueSerializer) {
  protected getParent(id: number): number {
    return id;
  }
}

// @ts-expect-error A to-many relation can't be a parent.
ModelViewSet(IssueSerializer, { parent: 'labels' });
// @ts-expect-error A column can't be a parent.
ModelViewSet(IssueSerializer, { parent: 'projectId' });
