import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthModule } from '../auth/auth.module.js';
import { DemoData } from './demo-data.js';
import {
  CommentsController,
  IssuesController,
  LabelsController,
  MembersController,
  OrgsController,
  ProjectsController,
} from './tracker.controllers.js';
import { Comment, Issue, Label, Membership, Org, Project } from './tracker.entities.js';

@Module({
  imports: [TypeOrmModule.forFeature([Org, Membership, Label, Project, Issue, Comment]), AuthModule],
  controllers: [
    OrgsController,
    MembersController,
    LabelsController,
    ProjectsController,
    IssuesController,
    CommentsController,
  ],
  providers: [DemoData],
})
export class TrackerModule {}
