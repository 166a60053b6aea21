import { Body, Controller, Get, Param, Post, UseGuards } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsArray, IsBoolean, IsIn, IsNotEmpty, IsString, Length, ValidateNested } from 'class-validator';
import { LANGUAGES, ROWS, STYLES, toRow, type Snippet } from '../snippets.js';
import { TokenGuard } from './contender.js';

class SnippetDto {
  @Length(1, 100) title!: string;
  @IsString() @IsNotEmpty() code!: string;
  @IsBoolean() linenos!: boolean;
  @IsIn(LANGUAGES) language!: string;
  @IsIn(STYLES) style!: string;
}

export class BatchDto {
  @IsArray() @ValidateNested({ each: true }) @Type(() => SnippetDto) snippets!: SnippetDto[];
}

@Controller('snippets')
@UseGuards(TokenGuard)
export class SnippetsController {
  @Get() list(): Snippet[] {
    return ROWS;
  }
  @Get(':id') one(@Param('id') id: string): Snippet | undefined {
    return ROWS[Number(id) - 1];
  }
  @Post() create(@Body() draft: SnippetDto): Snippet {
    return toRow(draft);
  }
  @Post('bulk') bulk(@Body() { snippets }: BatchDto): object {
    return { last: snippets.at(-1), count: snippets.length };
  }
}
