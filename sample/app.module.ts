import { Module } from '@nestjs/common';
import {
  BrowsableAPIRenderer,
  CSVRenderer,
  FormParser,
  JSONParser,
  JSONRenderer,
  MultiPartParser,
  RedisThrottleStore,
  RestFrameworkModule,
  XMLParser,
  XMLRenderer,
  YAMLParser,
  YAMLRenderer,
} from 'nestjs-rest-framework';
import { AuthModule } from './auth/auth.module.js';
import {
  PasswordAuthentication,
  StoredSessionAuthentication,
  StoredTokenAuthentication,
} from './auth/authenticators.js';
import { ContactsController } from './contacts/contacts.controller.js';
import { DatabaseModule } from './database/database.module.js';
import { RedisConnection, RedisModule } from './database/redis.module.js';
import { HelloController } from './hello/hello.controller.js';
import { PlainController } from './plain/plain.controller.js';
import { RootController } from './root/root.controller.js';
import { ShopModule } from './shop/shop.module.js';
import { SnippetsModule } from './snippets/snippets.module.js';
import { WorkOrdersModule } from './work-orders/work-orders.module.js';

@Module({
  imports: [
    RestFrameworkModule.forRootAsync({
      imports: [RedisModule],
      inject: [RedisConnection],
      useFactory: ({ client }: RedisConnection) => ({
        renderers: [
          JSONRenderer,
          new BrowsableAPIRenderer({ title: 'Snippets API' }),
          XMLRenderer,
          YAMLRenderer,
          CSVRenderer,
        ],
        parsers: [JSONParser, FormParser, MultiPartParser, XMLParser, YAMLParser],
        authenticators: [StoredTokenAuthentication, PasswordAuthentication, StoredSessionAuthentication],
        throttleStore: client && new RedisThrottleStore(client),
        browserForms: true,
      }),
    }),
    DatabaseModule,
    AuthModule,
    SnippetsModule,
    WorkOrdersModule,
    ShopModule,
  ],
  controllers: [RootController, HelloController, ContactsController, PlainController],
})
export class AppModule {}
