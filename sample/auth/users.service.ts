import { createHash, randomBytes } from 'node:crypto';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { hashPassword, verifyPassword } from './passwords.js';
import { Token } from './token.entity.js';
import { User } from './user.entity.js';

const hashToken = (token: string): string => createHash('sha256').update(token).digest('hex');

@Injectable()
export class UsersService implements OnApplicationBootstrap {
  constructor(
    @InjectRepository(User) private readonly users: Repository<User>,
    @InjectRepository(Token) private readonly tokens: Repository<Token>,
  ) {}

  /** Makes the user `demo`, or gives it the password that the settings name. */
  async onApplicationBootstrap(): Promise<void> {
    const chosen = process.env.DEMO_PASSWORD;
    if (!chosen && (await this.users.existsBy({ username: 'demo' }))) return;

    const password = chosen || randomBytes(12).toString('base64url');
    const demo = { username: 'demo', passwordHash: await hashPassword(password) };
    await this.users
      .createQueryBuilder()
      .insert()
      .values(demo)
      .orUpdate(['passwordHash'], ['username'])
      .updateEntity(false)
      .execute();
    if (!chosen) console.log(`Made the user "demo" with the password ${password}`);
  }

  findById(id: number): Promise<User | null> {
    return this.users.findOneBy({ id });
  }

  async findByPassword(username: string, password: string): Promise<User | null> {
    const found = await this.users.findOne({ where: { username }, select: { id: true, passwordHash: true } });
    const isRight = await verifyPassword(password, found?.passwordHash);
    return found && isRight ? this.findById(found.id) : null;
  }

  async findByToken(token: string): Promise<User | undefined> {
    const found = await this.tokens.findOne({ where: { hash: hashToken(token) }, relations: { user: true } });
    return found?.user;
  }

  /** Only its hash is stored, so this is the one time that the token can be seen. */
  async issueToken(user: User): Promise<string> {
    const token = randomBytes(20).toString('hex');
    await this.tokens.insert({ hash: hashToken(token), userId: user.id });
    return token;
  }
}
