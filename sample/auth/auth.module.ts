import { randomBytes } from 'node:crypto';
import { Module, type MiddlewareConsumer, type NestModule } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import session from 'express-session';
import { AuthController } from './auth.controller.js';
import { PasswordAuthentication, StoredSessionAuthentication, StoredTokenAuthentication } from './authenticators.js';
import { MeController } from './me.controller.js';
import { Session, SESSION_LIFETIME_MS, SessionStore } from './session.store.js';
import { Token } from './token.entity.js';
import { User } from './user.entity.js';
import { UsersService } from './users.service.js';

@Module({
  imports: [TypeOrmModule.forFeature([User, Token, Session])],
  controllers: [AuthController, MeController],
  providers: [
    UsersService,
    SessionStore,
    StoredTokenAuthentication,
    PasswordAuthentication,
    StoredSessionAuthentication,
  ],
  exports: [UsersService],
})
export class AuthModule implements NestModule {
  constructor(private readonly store: SessionStore) {}

  configure(consumer: MiddlewareConsumer): void {
    const sessions = session({
      store: this.store,
      // If `SESSION_SECRET` is not set, a random secret is used, so a restart signs everyone out.
      secret: process.env.SESSION_SECRET || randomBytes(32).toString('hex'),
      resave: false,
      saveUninitialized: false,
      cookie: { sameSite: 'lax', secure: 'auto', maxAge: SESSION_LIFETIME_MS },
    });
    consumer.apply(sessions).forRoutes('{*path}');
  }
}
