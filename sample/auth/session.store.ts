import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Store, type SessionData } from 'express-session';
import { Column, Entity, LessThan, MoreThan, PrimaryColumn, Repository } from 'typeorm';

export const SESSION_LIFETIME_MS = 14 * 24 * 60 * 60 * 1000;

@Entity('sessions')
export class Session {
  @PrimaryColumn({ length: 64 }) id!: string;
  @Column('text') data!: string;
  @Column('bigint') expiresAt!: number;
}

/** Stores sessions in the database, so that all processes of the app share them. */
@Injectable()
export class SessionStore extends Store {
  constructor(@InjectRepository(Session) private readonly sessions: Repository<Session>) {
    super();
  }

  get(id: string, done: (error: unknown, session?: SessionData | null) => void): void {
    this.sessions
      .findOneBy({ id, expiresAt: MoreThan(Date.now()) })
      .then((row) => row && (JSON.parse(row.data) as SessionData))
      .then((session) => done(null, session), done);
  }

  set(id: string, session: SessionData, done: (error?: unknown) => void = () => {}): void {
    this.sessions
      .delete({ expiresAt: LessThan(Date.now()) })
      .then(() =>
        this.sessions.upsert({ id, data: JSON.stringify(session), expiresAt: Date.now() + SESSION_LIFETIME_MS }, [
          'id',
        ]),
      )
      .then(() => done(), done);
  }

  destroy(id: string, done: (error?: unknown) => void = () => {}): void {
    this.sessions.delete({ id }).then(() => done(), done);
  }
}
