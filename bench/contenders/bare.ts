import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { ROWS, toRow, type Draft, type Snippet } from '../snippets.js';
import type { Contender } from './contender.js';

@Controller('snippets')
class SnippetsController {
  @Get() list(): Snippet[] {
    return ROWS;
  }
  @Get(':id') one(@Param('id') id: string): Snippet | undefined {
    return ROWS[Number(id) - 1];
  }
  @Post() create(@Body() draft: Draft): Snippet {
    return toRow(draft);
  }
  @Post('bulk') bulk(@Body() { snippets }: { snippets: Draft[] }): object {
    return { last: snippets.at(-1), count: snippets.length };
  }
}

export const contender: Contender = {
  module: { controllers: [SnippetsController] },
  clean: (batch) => structuredCopy(batch as { snippets: Draft[] }),
  serialize: (rows) =>
    rows.map(({ id, title, code, linenos, language, style }) => ({ id, title, code, linenos, language, style })),
};

function structuredCopy({ snippets }: { snippets: Draft[] }): object {
  return {
    snippets: snippets.map(({ title, code, linenos, language, style }) => ({ title, code, linenos, language, style })),
  };
}
