import { Get, Param, Post } from '@nestjs/common';
import {
  ApiController,
  bindForm,
  BooleanField,
  CharField,
  ChoiceField,
  CleanedData,
  IntegerField,
  IsAuthenticated,
  NestedField,
  RestFrameworkModule,
  Serializer,
  TokenAuthentication,
  UseAuthenticators,
  UsePermissions,
  UseSerializer,
} from 'nestjs-rest-framework';
import { LANGUAGES, ROWS, STYLES, toRow, USERS, type Snippet } from '../snippets.js';
import type { Contender } from './contender.js';

class SnippetForm {
  @IntegerField({ readOnly: true }) id!: number;
  @CharField({ maxLength: 100 }) title!: string;
  @CharField({ trimWhitespace: false }) code!: string;
  @BooleanField() linenos!: boolean;
  @ChoiceField({ choices: LANGUAGES }) language!: string;
  @ChoiceField({ choices: STYLES }) style!: string;
}

class BatchForm {
  @NestedField(() => SnippetForm, { many: true }) snippets!: SnippetForm[];
}

class SnippetSerializer extends Serializer(SnippetForm) {}

class Tokens extends TokenAuthentication {
  validate(token: string): { id: number; username: string } | undefined {
    return USERS.get(token);
  }
}

@ApiController('snippets')
@UseAuthenticators(Tokens)
@UsePermissions(IsAuthenticated)
class SnippetsController {
  @Get() @UseSerializer(SnippetSerializer) list(): Snippet[] {
    return ROWS;
  }
  @Get(':id') @UseSerializer(SnippetSerializer) one(@Param('id') id: string): Snippet | undefined {
    return ROWS[Number(id) - 1];
  }
  @Post() @UseSerializer(SnippetSerializer) create(@CleanedData() draft: SnippetForm): Snippet {
    return toRow(draft);
  }
  @Post('bulk') bulk(@CleanedData() { snippets }: BatchForm): object {
    return { last: snippets.at(-1), count: snippets.length };
  }
}

const serializer = new SnippetSerializer();

export const contender: Contender = {
  module: { imports: [RestFrameworkModule.forRoot()], controllers: [SnippetsController] },
  clean: (batch) => bindForm(BatchForm, batch).then((bound) => bound.isValid && bound.cleaned),
  serialize: (rows) => serializer.serialize(rows),
};
