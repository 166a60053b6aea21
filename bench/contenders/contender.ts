import {
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { USERS, type Snippet } from '../snippets.js';

/** A contender is one implementation of the API that the benchmark measures. */
export interface Contender {
  readonly module: ModuleMetadata;
  /** Starts a server that is not a Nest app, and returns its URL. */
  readonly listen?: () => Promise<string>;
  /** Validates `{ snippets: [...] }` without HTTP, and returns the cleaned data. */
  readonly clean?: (batch: unknown) => unknown;
  readonly serialize?: (rows: Snippet[]) => unknown;
}

@Injectable()
export class TokenGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<{ headers: { authorization?: string }; user?: object }>();
    const [keyword, token = ''] = request.headers.authorization?.split(' ') ?? [];
    request.user = keyword === 'Token' ? USERS.get(token) : undefined;
    if (!request.user) throw new UnauthorizedException();
    return true;
  }
}

// A real app has other DTOs, and class-validator looks through all of them on each call.
for (let count = 0; count < 50; count++) {
  class Other {}
  for (const name of ['a', 'b', 'c']) IsString()(Other.prototype, name);
  IsInt()(Other.prototype, 'd');
}
