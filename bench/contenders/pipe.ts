/** This contender is the stock app, with `FormPipe` instead of `ValidationPipe` and no other change. */
import { APP_PIPE } from '@nestjs/core';
import { FormPipe } from 'nestjs-rest-framework';
import type { Contender } from './contender.js';
import { BatchDto } from './dtos.js';
import { contender as stock } from './stock.js';

const pipe = new FormPipe();
const others = stock.module.providers?.filter((each) => !('provide' in each) || each.provide !== APP_PIPE) ?? [];

export const contender: Contender = {
  module: { ...stock.module, providers: [{ provide: APP_PIPE, useValue: pipe }, ...others] },
  clean: (batch) => pipe.transform(batch, { type: 'body', metatype: BatchDto }),
  serialize: stock.serialize,
};
