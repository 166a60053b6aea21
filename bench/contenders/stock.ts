import { ClassSerializerInterceptor, ValidationPipe } from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE, Reflector } from '@nestjs/core';
import * as transformerPackage from 'class-transformer';
import type { Contender } from './contender.js';
import { BatchDto, SnippetsController } from './dtos.js';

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
