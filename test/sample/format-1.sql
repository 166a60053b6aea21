-- A database as the sample's first three migrations leave it. Later versions must open it; never edit it.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE "migrations" ("id" integer PRIMARY KEY AUTOINCREMENT NOT NULL, "timestamp" bigint NOT NULL, "name" varchar NOT NULL);
INSERT INTO "migrations" VALUES(1,1797724800001,'CreateSnippets1797724800001');
INSERT INTO "migrations" VALUES(2,1797724800002,'CreateUsers1797724800002');
INSERT INTO "migrations" VALUES(3,1797724800003,'CreateWorkOrders1797724800003');
CREATE TABLE "sessions" ("id" varchar(64) PRIMARY KEY NOT NULL, "data" text NOT NULL, "expiresAt" bigint NOT NULL);
CREATE TABLE "snippets" ("id" integer PRIMARY KEY AUTOINCREMENT NOT NULL, "title" varchar(100) NOT NULL DEFAULT (''), "code" text NOT NULL, "linenos" boolean NOT NULL DEFAULT (false), "language" varchar(100) NOT NULL DEFAULT ('python'), "style" varchar(100) NOT NULL DEFAULT ('friendly'));
INSERT INTO "snippets" VALUES(1,'Kept','print("é")
',1,'python','friendly');
CREATE TABLE "tokens" ("hash" varchar(64) PRIMARY KEY NOT NULL, "userId" integer NOT NULL, CONSTRAINT "FK_d417e5d35f2434afc4bd48cb4d2" FOREIGN KEY ("userId") REFERENCES "users" ("id") ON DELETE CASCADE);
INSERT INTO "tokens" VALUES('d0da750364d4c86d83532f3ec4f001db66e56cb6018125d199fe19fcaf2afb32',1);
CREATE TABLE "users" ("id" integer PRIMARY KEY AUTOINCREMENT NOT NULL, "username" varchar(150) NOT NULL, "passwordHash" varchar(255) NOT NULL, "isStaff" boolean NOT NULL DEFAULT (false), CONSTRAINT "UQ_fe0bb3f6520ee0469504521e710" UNIQUE ("username"));
INSERT INTO "users" VALUES(1,'demo','scrypt$32768$424ed011a6159d7540e09b1d4eb3ecbe$062720357224b3d2011e82e76c2028fb5e2f7c9c787f04b147990a21d87ac05d',0);
CREATE TABLE "work_orders" ("id" integer PRIMARY KEY AUTOINCREMENT NOT NULL, "status" varchar(20) NOT NULL DEFAULT ('open'), "responsibleName" varchar(100) NOT NULL, "responsibleEmail" varchar(254) NOT NULL, "ownerId" integer NOT NULL, CONSTRAINT "FK_0c96d6035426ab8390e82d59967" FOREIGN KEY ("ownerId") REFERENCES "users" ("id") ON DELETE CASCADE);
INSERT INTO "work_orders" VALUES(1,'open','Crew','crew@example.com',1);
CREATE INDEX "IDX_0c96d6035426ab8390e82d5996" ON "work_orders" ("ownerId") ;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('migrations',3);
INSERT INTO "sqlite_sequence" VALUES('users',1);
INSERT INTO "sqlite_sequence" VALUES('snippets',1);
INSERT INTO "sqlite_sequence" VALUES('work_orders',1);
COMMIT;
