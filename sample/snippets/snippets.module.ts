import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Snippet } from './snippet.entity.js';
import { SnippetSerializer } from './snippet.serializer.js';
import { SnippetsController } from './snippets.controller.js';

@Module({
  imports: [TypeOrmModule.forFeature([Snippet])],
  controllers: [SnippetsController],
  providers: [SnippetSerializer],
})
export class SnippetsModule {}
