import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DataSource, type EntityManager } from 'typeorm';
import { User } from '../auth/user.entity.js';
import { UsersService } from '../auth/users.service.js';
import { Comment, Issue, Label, Membership, Org, Project } from './tracker.entities.js';

/** If `DEMO_DATA=1` is set, creates the example users at startup, and two organisations if there are none. */
@Injectable()
export class DemoData implements OnModuleInit {
  constructor(
    private readonly dataSource: DataSource,
    private readonly users: UsersService,
  ) {}

  async onModuleInit(): Promise<void> {
    if (process.env.DEMO_DATA !== '1') return;
    await this.users.ensureDemoUsers(['demo', 'owner', 'member', 'guest']);
    await this.dataSource.transaction(async (manager) => {
      if ((await manager.count(Org)) > 0) return;
      await insertAcme(manager);
      await insertGlobex(manager);
    });
  }
}

/** Each of Acme's users has the role that they are named after. */
async function insertAcme(manager: EntityManager): Promise<void> {
  const org = await manager.save(Org, { slug: 'acme', name: 'Acme' });
  await manager.save(Membership, { org, username: 'owner', role: 'owner' });
  const assignee = await manager.save(Membership, { org, username: 'member', role: 'member' });
  await manager.save(Membership, { org, username: 'guest', role: 'guest' });
  const bug = await manager.save(Label, { org, name: 'bug' });
  const design = await manager.save(Label, { org, name: 'design' });
  const project = await manager.save(Project, { org, key: 'WEB', name: 'Website', lastIssueNumber: 2 });
  const issue = await manager.save(Issue, {
    project,
    number: 1,
    title: 'Sign-in fails',
    budget: 500,
    assignee,
    labels: [bug],
  });
  await manager.save(Issue, { project, number: 2, title: 'Add a dark theme', labels: [design] });
  const author = await manager.findOneByOrFail(User, { username: 'guest' });
  await manager.save(Comment, { issue, author, text: 'It fails on my phone too.' });
}

/** Globex repeats Acme's label, project key and issue number, because each is unique only within its parent. */
async function insertGlobex(manager: EntityManager): Promise<void> {
  const org = await manager.save(Org, { slug: 'globex', name: 'Globex' });
  await manager.save(Membership, { org, username: 'demo', role: 'owner' });
  await manager.save(Membership, { org, username: 'member', role: 'guest' });
  const bug = await manager.save(Label, { org, name: 'bug' });
  const project = await manager.save(Project, { org, key: 'WEB', name: 'Web shop', lastIssueNumber: 1 });
  await manager.save(Issue, { project, number: 1, title: 'The basket loses items', budget: 900, labels: [bug] });
}
