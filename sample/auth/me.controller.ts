import { Get } from '@nestjs/common';
import { ApiController, CurrentUser, IsAuthenticated, UsePermissions } from 'nestjs-rest-framework';
import { User } from './user.entity.js';

@ApiController('me')
@UsePermissions(IsAuthenticated)
export class MeController {
  @Get()
  retrieve(@CurrentUser() user: User): { username: string } {
    return { username: user.username };
  }
}
