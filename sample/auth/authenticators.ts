import { Injectable } from '@nestjs/common';
import { BasicAuthentication, SessionAuthentication, TokenAuthentication } from 'nestjs-rest-framework';
import type { User } from './user.entity.js';
import { UsersService } from './users.service.js';

@Injectable()
export class StoredTokenAuthentication extends TokenAuthentication {
  constructor(private readonly users: UsersService) {
    super();
  }

  validate(token: string): Promise<User | undefined> {
    return this.users.findByToken(token);
  }
}

@Injectable()
export class PasswordAuthentication extends BasicAuthentication {
  constructor(private readonly users: UsersService) {
    super();
  }

  validate(username: string, password: string): Promise<User | null> {
    return this.users.findByPassword(username, password);
  }
}

@Injectable()
export class StoredSessionAuthentication extends SessionAuthentication {
  constructor(private readonly users: UsersService) {
    super();
  }

  validate(userId: number): Promise<User | null> {
    return this.users.findById(userId);
  }
}
