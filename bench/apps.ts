/** These are the apps that `overhead.ts` and `bodies.ts` measure. */
import { Body, Controller, Get, Post, type Type } from '@nestjs/common';
import { IsString } from 'class-validator';
import {
  ApiView,
  BrowsableAPIRenderer,
  CharField,
  CleanedData,
  CSVRenderer,
  FormParser,
  JSONParser,
  JSONPRenderer,
  JSONRenderer,
  MultiPartParser,
  PlainTextRenderer,
  RestFrameworkModule,
  RestRequest,
  TemplateXHTMLRenderer,
  UseRenderers,
  UserRateThrottle,
  UseThrottles,
  XMLParser,
  XMLRenderer,
  YAMLParser,
  YAMLRenderer,
} from 'nestjs-rest-framework';
import type { Contender } from './contenders/contender.js';
import { contender as ours } from './contenders/ours.js';

function routes(count: number, decorate: () => MethodDecorator): Type[] {
  return Array.from({ length: count }, (_, index) => {
    @Controller(`route${index}`)
    class Numbered {
      @decorate() read(): object {
        return { index };
      }
    }
    return Numbered;
  });
}

/** Returns 500 controllers, each of which takes a body of its own class with six properties. */
function writers(route: () => MethodDecorator, body: () => ParameterDecorator, text: () => PropertyDecorator): Type[] {
  return Array.from({ length: 500 }, (_, index) => {
    class Input {}
    for (const name of 'abcdef') text()(Input.prototype, name);
    @Controller(`route${index}`)
    class Numbered {
      @route() write(@body() input: Input): object {
        return input;
      }
    }
    return Numbered;
  });
}

@Controller('plain')
class PlainController {
  @Get() read(): object {
    return { plain: true };
  }
  @Post(':id') write(@Body() body: object): object {
    return body;
  }
}

@Controller('body')
class BodyController {
  @ApiView(['POST'])
  @UseThrottles(new UserRateThrottle({ rate: '1000000/s' }))
  async read(request: RestRequest): Promise<object> {
    const uploads = Object.values(await request.files()).flat();
    return { uploaded: uploads.reduce((sum, { size }) => sum + size, 0) };
  }
}

@Controller('echo')
@UseRenderers(
  JSONRenderer,
  JSONPRenderer,
  XMLRenderer,
  YAMLRenderer,
  CSVRenderer,
  PlainTextRenderer,
  TemplateXHTMLRenderer,
  BrowsableAPIRenderer,
)
class EchoController {
  @ApiView(['POST']) echo(request: RestRequest): Promise<unknown> {
    return request.data();
  }
}

const framework = RestFrameworkModule.forRoot({
  parsers: [JSONParser, FormParser, MultiPartParser, XMLParser, YAMLParser],
});

export const withoutModule = (): Contender => ({ module: { controllers: [PlainController, ...routes(1, Get)] } });
export const withModule = (): Contender => ({
  module: { imports: [framework], controllers: [PlainController, ...routes(1, ApiView)] },
});
export const manyRoutes = (): Contender => ({ module: { controllers: [...routes(500, Get), PlainController] } });
export const manyViews = (): Contender => ({
  module: { imports: [framework], controllers: [...routes(500, ApiView), PlainController] },
});
export const manyDtos = (): Contender => ({ module: { controllers: writers(Post, Body, IsString) } });
export const manyForms = (): Contender => ({
  module: { imports: [framework], controllers: writers(() => ApiView(['POST']), CleanedData, CharField) },
});
export const echo = (): Contender => ({ module: { imports: [framework], controllers: [EchoController] } });
export const everything = (): Contender => ({
  module: { imports: [framework], controllers: [BodyController, ...(ours.module.controllers ?? [])] },
});
