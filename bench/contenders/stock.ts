import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Param,
  Post,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE, Reflector } from '@nestjs/core';
import * as transformerPackage from 'class-transformer';
import { Type } from 'class-transformer';
import { IsArray, IsBoolean, IsIn, IsNotEmpty, IsString, Length, ValidateNested } from 'class-validator';
import { LANGUAGES, ROWS, STYLES, toRow, type Snippet } from '../snippets.js';
import { TokenGuard, type Contender } from './contender.js';

class SnippetDto {
  @Length(1, 100) title!: string;
  @IsString() @IsNotEmpty() code!: string;
  @IsBoolean() linenos!: boolean;
  @IsIn(LANGUAGES) language!: string;
  @IsIn(STYLES) style!: string;
}

class BatchDto {
  @IsArray() @ValidateNested({ each: true }) @Type(() => SnippetDto) snippets!: SnippetDto[];
}

@Controller('snippets')
@UseGuards(TokenGuard)
class SnippetsController {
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

const pipe = new ValidationPipe({ transform: true, whitelist: true });
const interceptor = new ClassSerializerInterceptor(new Reflector(), { transformerPackage });

export const contender: Contender = {
  module: {
    controllers: [SnippetsController],
    providers: [
      { provide: APP_PIPE, useValue: pipe },
      { provide: APP_INTERCEPTOR, useValue: interceptor },
    ],
  },
  clean: (batch) => pipe.transform(batch, { type: 'body', metatype: BatchDto }),
  serialize: (rows) => interceptor.serialize(rows, {}),
};
