import { Controller } from '@nestjs/common';
import { ApiView, RestRequest } from 'nestjs-rest-framework';

const PATHS = ['snippets', 'work-orders', 'shop', 'orgs', 'contacts', 'hello', 'me', 'docs'];

@Controller()
export class RootController {
  @ApiView(['GET'], { name: 'API Root', description: 'Follow a link to start.' })
  root(request: RestRequest): Record<string, string> {
    return Object.fromEntries(PATHS.map((path) => [path, request.buildAbsoluteUri(`/${path}/`)]));
  }
}
