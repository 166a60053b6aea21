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

  onApplicationBootstrap(): Promise<void> {
    return this.ensureDemoUsers(['demo']);
  }

  /** Creates those of the users that are missing. If `DEMO_PASSWORD` is set, it becomes the password of them all. */
  async ensureDemoUsers(usernames: string[]): Promise<void> {
    const configuredPassword = process.env.DEMO_PASSWORD;
    const password = configuredPassword || randomBytes(12).toString('base64url');
    for (const username of usernames) {
      if (!configuredPassword && (await this.users.existsBy({ username }))) continue;
      await this.users
        .createQueryBuilder()
        .insert()
        .values({ username, passwordHash: await hashPassword(password) })
        .orUpdate(['passwordHash'], ['username'])
        .updateEntity(false)
        .execute();
      if (!configuredPassword) console.log(`Made the user "${username}" with the password ${password}`);
    }
  }

  findById(id: number): Promise<User | null> {
    return this.users.findOneBy({ id });
  }

  async findByPassword(username: string, password: string): Promise<User | null> {
    const user = await this.users.findOne({ where: { username }, select: { id: true, passwordHash: true } });
    const isCorrect = await verifyPassword(password, user?.passwordHash);
    return user && isCorrect ? this.findById(user.id) : null;
  }

  async findByToken(token: string): Promise<User | undefined> {
    const storedToken = await this.tokens.findOne({ where: { hash: hashToken(token) }, relations: { user: true } });
    return storedToken?.user;
  }

  /** Creates and returns a token. Only its hash is stored, so the token can't be retrieved again later. */
  async issueToken(user: User): Promise<string> {
    const token = randomBytes(20).toString('hex');
    await this.tokens.insert({ hash: hashToken(token), userId: user.id });
    return token;
  }
}
