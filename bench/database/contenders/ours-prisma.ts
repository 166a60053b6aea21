import { prismaProvider } from '../prisma.js';
import { prismaViewSets } from './prisma-viewsets.js';

export const contender = prismaViewSets(prismaProvider);
