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
  unrestricted,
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
import { User } from './auth/user.entity.js';
import { ContactsController } from './contacts/contacts.controller.js';
import { DatabaseModule } from './database/database.module.js';
import { RedisConnection, RedisModule } from './database/redis.module.js';
import { HelloController } from './hello/hello.controller.js';
import { PlainController } from './plain/plain.controller.js';
import { RootController } from './root/root.controller.js';
import { Category, Order, Product, Tag } from './shop/shop.entities.js';
import { ShopModule } from './shop/shop.module.js';
import { Snippet } from './snippets/snippet.entity.js';
import { SnippetsModule } from './snippets/snippets.module.js';
import { TRACKER_ACCESS } from './tracker/tracker.access.js';
import { TrackerModule } from './tracker/tracker.module.js';
import { WorkOrderAccess } from './work-orders/work-order.access.js';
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
        // An order's lines are its children, so they need no entry of their own.
        access: [WorkOrderAccess, ...TRACKER_ACCESS, unrestricted(User, Snippet, Category, Tag, Product, Order)],
        throttleStore: client && new RedisThrottleStore(client),
        browserForms: true,
      }),
    }),
    DatabaseModule,
    AuthModule,
    SnippetsModule,
    WorkOrdersModule,
    ShopModule,
    TrackerModule,
  ],
  controllers: [RootController, HelloController, ContactsController, PlainController],
})
export class AppModule {}
