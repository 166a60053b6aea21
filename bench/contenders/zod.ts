import {
  Body,
  Controller,
  Get,
  Param,
  Post,
  SerializeOptions,
  StandardSchemaSerializerInterceptor,
  StandardSchemaValidationPipe,
  UseGuards,
} from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { z } from 'zod';
import { LANGUAGES, ROWS, STYLES, toRow, type Draft, type Snippet } from '../snippets.js';
import { TokenGuard, type Contender } from './contender.js';

const draftSchema = z.object({
  title: z.string().min(1).max(100),
  code: z.string().min(1),
  linenos: z.boolean(),
  language: z.enum(LANGUAGES),
  style: z.enum(STYLES),
});
const batchSchema = z.object({ snippets: z.array(draftSchema) });
// The output schema only picks properties. It omits the input's rules, because no other contender validates output.
const rowSchema = z.object({
  id: z.number(),
  title: z.string(),
  code: z.string(),
  linenos: z.boolean(),
  language: z.string(),
  style: z.string(),
});
const rowsSchema = z.array(rowSchema);

@Controller('snippets')
@UseGuards(TokenGuard)
class SnippetsController {
  @Get() @SerializeOptions({ schema: rowSchema }) list(): Snippet[] {
    return ROWS;
  }
  @Get(':id') @SerializeOptions({ schema: rowSchema }) one(@Param('id') id: string): Snippet | undefined {
    return ROWS[Number(id) - 1];
  }
  @Post() @SerializeOptions({ schema: rowSchema }) create(@Body({ schema: draftSchema }) draft: Draft): Snippet {
    return toRow(draft);
  }
  @Post('bulk') bulk(@Body({ schema: batchSchema }) { snippets }: { snippets: Draft[] }): object {
    return { last: snippets.at(-1), count: snippets.length };
  }
}

export const contender: Contender = {
  module: {
    controllers: [SnippetsController],
    providers: [
      { provide: APP_PIPE, useValue: new StandardSchemaValidationPipe() },
      { provide: APP_INTERCEPTOR, useClass: StandardSchemaSerializerInterceptor },
    ],
  },
  // These jobs call Zod directly, which is faster than going through Nest's pipe and interceptor.
  clean: (batch) => batchSchema.parse(batch),
  serialize: (rows) => rowsSchema.parse(rows),
};
