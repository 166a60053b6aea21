// The app code that the `@example`s in lib/ refer to. This file is compiled with the examples, and never run.
import type { INestApplication } from '@nestjs/common';
import {
  CharField,
  EmailField,
  IntegerField,
  ModelViewSet,
  TokenAuthentication,
  type Permission,
  type RestRequest,
  type RowQuery,
  type Upload,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, PrimaryGeneratedColumn, type DataSource, type Repository } from 'typeorm';

@Entity()
export class User {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) username!: string;
}

@Entity()
export class Article {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @Column() body!: string;
  @Column() isLocked!: boolean;
  @ManyToOne(() => User) author!: User;
}

export class AddressForm {
  @CharField() city!: string;
}

export class ArticleForm {
  @CharField() title!: string;
}

export class SearchForm {
  @CharField() term!: string;
}

export class SignInForm {
  @CharField() username!: string;
  @CharField() password!: string;
}

export class SignUpForm {
  @EmailField() email!: string;
  @IntegerField() age!: number;
}

export class UserSerializer extends ModelSerializer(User, { fields: ['id', 'username'] }) {}
export class ArticleSerializer extends ModelSerializer(Article, { fields: ['id', 'title', 'isLocked'] }) {}
export class ArticlesController extends ModelViewSet(ArticleSerializer) {}

export declare class UsersService {
  findById(id: number): Promise<User | null>;
  findByPassword(username: string, password: string): Promise<User | null>;
  findByToken(token: string): Promise<User | null>;
  register(email: string): Promise<User>;
}

export declare class BearerTokens extends TokenAuthentication {
  validate(token: string): Promise<User | null>;
}

export declare class IsUnlocked implements Permission {
  hasObjectPermission(request: RestRequest, article: Article): boolean;
}

export declare const app: INestApplication;
export declare const article: Article;
export declare const articles: Article[];
export declare const dataSource: DataSource;
export declare const repository: Repository<Article>;
export declare const request: RestRequest;
export declare const token: string;
export declare const upload: Upload;
export declare const users: UsersService;

export declare const articlesApi: {
  find(query: RowQuery): Promise<Article[]>;
  count(query: RowQuery): Promise<number>;
  delete(id: number): Promise<void>;
};

export declare const counters: {
  incrementAtomically(key: string, windowSeconds: number): Promise<{ hits: number; expiresAt: number }>;
};
