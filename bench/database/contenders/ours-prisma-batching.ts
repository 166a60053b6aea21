import { enableBatching } from 'nestjs-rest-framework/prisma';
import { openClient, PRISMA } from '../prisma.js';
import { prismaViewSets } from './prisma-viewsets.js';

export const contender = prismaViewSets({
  provide: PRISMA,
  useFactory: async () => enableBatching(await openClient()),
});
