import {
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { IsInt, IsString } from 'class-validator';
import { USERS, type Snippet } from '../snippets.js';

/** One way to build the same API. */
export interface Contender {
  readonly module: ModuleMetadata;
  /** In place of a Nest app. Gives its URL. */
  readonly listen?: () => Promise<string>;
  /** Cleans `{ snippets: [...] }`. */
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
