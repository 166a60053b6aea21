import { Controller } from '@nestjs/common';
import { ApiView, RestRequest, UserRateThrottle, UseThrottles } from 'nestjs-rest-framework';

class OncePerDay extends UserRateThrottle {
  override rate = '1/day';
}

@Controller('hello')
export class HelloController {
  @ApiView(['GET', 'POST'], { description: 'Says hello, or shows a body as it was parsed.' })
  async hello(request: RestRequest): Promise<object> {
    if (request.method === 'POST') return { message: 'Received.', data: await request.data() };
    return { message: 'Hello, world!' };
  }

  @ApiView(['GET'], 'daily')
  @UseThrottles(OncePerDay)
  daily(): object {
    return { message: 'Hello, once a day.' };
  }
}
