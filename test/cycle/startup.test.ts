import { Body, Controller, Get, Injectable, Module, Scope, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import {
  ApiView,
  CharField,
  CleanedData,
  IsAuthenticated,
  NestedField,
  RestFrameworkModule,
  ScopedRateThrottle,
  TokenAuthentication,
  UseForms,
  UsePermissions,
  UserRateThrottle,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { start } from '../support/app.js';

@Controller()
class OpenController {
  @ApiView() read() {}
}

class NameForm {
  @CharField() name!: string;
}

const starting = (controller: Type) => expect(start({ controllers: [controller] })).rejects;

test("a view or a policy throws at startup if the app doesn't import the module", async () => {
  @Controller()
  class Plain {
    @Get() @UsePermissions(IsAuthenticated) read() {}
  }
  await expect(start({ controllers: [OpenController, Plain], options: null })).rejects.toThrow(
    /OpenController, Plain need RestFrameworkModule\.forRoot\(\)/,
  );
});

test('a policy on a route that is not a view throws at startup', async () => {
  @Controller()
  class OnMethod {
    @Get() @UsePermissions(IsAuthenticated) read() {}
  }
  @Controller()
  @UsePermissions(IsAuthenticated)
  class OnClass {
    @ApiView() view() {}
    @Get('plain') plain() {}
  }
  await starting(OnMethod).toThrow(/OnMethod\.read is not a view, so @UsePermissions .* Add @ApiView/);
  await starting(OnClass).toThrow(/OnClass\.plain is not a view/);
});

test('@Body() with a form of fields, or @CleanedData() without a form, throws at startup', async () => {
  @Controller()
  class Uncleaned {
    @ApiView(['POST']) create(@Body() _form: NameForm) {}
  }
  @Controller()
  class Formless {
    @ApiView(['POST']) create(@CleanedData() _data: { name: string }) {}
  }
  await starting(Uncleaned).toThrow(/Uncleaned\.create .* Write @CleanedData\(\)/);
  await starting(Formless).toThrow(/Formless\.create: @CleanedData\(\) has no form/);
});

test('a hook for an unknown field throws at startup, even in a nested form', async () => {
  class Misspelt extends NameForm {
    cleanNmae() {}
  }
  class Outer {
    @NestedField(() => Misspelt) inner!: Misspelt;
  }
  @Controller()
  class Hooked {
    @ApiView(['POST']) @UseForms({ POST: Outer }) create() {}
  }
  await starting(Hooked).toThrow(/Misspelt\.cleanNmae .* cleanName/);
});

class Absent {}
@Injectable()
class Needy extends IsAuthenticated {
  constructor(readonly absent: Absent) {
    super();
  }
}
@Injectable({ scope: Scope.REQUEST })
class PerRequest extends IsAuthenticated {}
class Undecorated extends IsAuthenticated {
  constructor(readonly absent: Absent) {
    super();
  }
}

test.each<[any, RegExp]>([
  [{ permissions: [Needy] }, /Needy can't be built.*Absent.*Add Needy to the providers/],
  [{ permissions: [PerRequest] }, /request-scoped/],
  [{ permissions: [Undecorated] }, /Add @Injectable\(\)/],
  [{ permissions: [undefined] }, /circular import/],
  [{ permissions: [{ hasPermision: () => false }] }, /needs a hasPermission or hasObjectPermission method/],
  [{ permission: [IsAuthenticated] }, /no option "permission"/],
  [{ authenticators: [TokenAuthentication] }, /validate method/],
  [{ throttles: [new UserRateThrottle({ rate: '5/fortnight' })] }, /"5\/fortnight"/],
  [{ throttles: [UserRateThrottle] }, /UserRateThrottle has the rate ""/],
  [{ throttles: [new ScopedRateThrottle({ rate: '5/min' })] }, /needs a scope/],
  [{ renderers: [] }, /at least one renderer/],
  [{ limits: { bodyBytes: '1mb' } }, /limits\.bodyBytes/],
  [{ forms: { unknownKeys: 'forbid' } }, /unknownKeys must be 'drop' or 'refuse'/],
  [{ forms: { partial: true } }, /no option "partial"/],
  [{ forms: { errorStatus: 200 } }, /errorStatus/],
  [{ trustedOrigins: ['example.com'] }, /not an origin/],
])('invalid options throw at startup, case %#', async (options, message) => {
  await expect(start({ controllers: [OpenController], providers: [PerRequest], options })).rejects.toThrow(message);
});

test('importing the module twice throws at startup', async () => {
  await expect(start({ imports: [RestFrameworkModule.forRoot()] })).rejects.toThrow(/imported twice/);
});

@Module({ imports: [RestFrameworkModule.forRoot()], controllers: [OpenController] })
class AppModule {}

test('an unsupported HTTP adapter throws at startup', async () => {
  const app = await NestFactory.create(AppModule, Object.assign(new ExpressAdapter(), { getType: () => 'koa' }), {
    logger: false,
  });
  await expect(app.init()).rejects.toThrow(/does not support the koa adapter\. Use @nestjs\/platform-express/);
});

test('an application context starts, although it has no HTTP server', async () => {
  const context = await NestFactory.createApplicationContext(AppModule, { logger: false });
  expect(context.get(OpenController)).toBeInstanceOf(OpenController);
  await context.close();
});

test('a view whose method was replaced on the instance throws at startup', async () => {
  @Controller()
  class Rebound {
    constructor() {
      this.read = this.read.bind(this);
    }
    @ApiView() @UsePermissions(IsAuthenticated) read() {
      return 'secret';
    }
  }
  await starting(Rebound).toThrow(/Rebound\.read is a view, but its method has been replaced/);
});
