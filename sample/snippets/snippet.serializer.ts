import { Injectable } from '@nestjs/common';
import { BooleanField, CharField, ChoiceField } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { LANGUAGES, STYLES } from './highlighter.js';
import { Snippet } from './snippet.entity.js';

/** Declares only the field options that can't be derived from the entity's columns. */
class SnippetForm {
  @CharField({ trimWhitespace: false, widget: 'textarea' }) code!: string;
  @BooleanField({ required: false, label: 'Line numbers' }) linenos?: boolean;
  @ChoiceField({ choices: LANGUAGES, required: false, initial: 'python' }) language?: string;
  @ChoiceField({ choices: STYLES, required: false, initial: 'friendly' }) style?: string;
}

@Injectable()
export class SnippetSerializer extends ModelSerializer(Snippet, {
  fields: ['id', 'title', 'code', 'linenos', 'language', 'style'],
  form: SnippetForm,
}) {}

export class SnippetQuery {
  @ChoiceField({ choices: LANGUAGES, required: false }) language?: string;
  @BooleanField({ required: false, label: 'Line numbers' }) linenos?: boolean;
}
