import { Controller, Param } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import {
  ApiView,
  NotFound,
  RestRequest,
  RestResponse,
  StaticHTMLRenderer,
  status,
  UseForms,
  UseRenderers,
  UseSerializer,
} from 'nestjs-rest-framework';
import { Repository } from 'typeorm';
import { highlight } from './highlighter.js';
import { Snippet } from './snippet.entity.js';
import { SnippetQuery, SnippetSerializer } from './snippet.serializer.js';

@Controller('snippets')
export class SnippetsController {
  constructor(
    @InjectRepository(Snippet) private readonly snippets: Repository<Snippet>,
    private readonly serializer: SnippetSerializer,
  ) {}

  @ApiView(['GET', 'POST'], { name: 'Snippet List', description: 'List the code snippets, or add one.' })
  @UseSerializer(SnippetSerializer)
  @UseForms({ GET: SnippetQuery })
  async list(request: RestRequest): Promise<Snippet[] | RestResponse> {
    if (request.method === 'GET') {
      const filters = await request.cleanedParams(SnippetQuery);
      return this.snippets.find({ where: filters, order: { id: 'ASC' } });
    }

    const bound = await this.serializer.bind(request);
    if (!bound.isValid) return new RestResponse(bound.errors, { status: status.HTTP_400_BAD_REQUEST });
    await bound.save();
    return new RestResponse(bound.data, { status: status.HTTP_201_CREATED });
  }

  @ApiView(['GET', 'PUT', 'PATCH', 'DELETE'], {
    path: ':pk',
    name: 'Snippet Detail',
    description: 'Read, change or delete a snippet.',
  })
  @UseSerializer(SnippetSerializer)
  async detail(request: RestRequest, @Param('pk') pk: string): Promise<Snippet | RestResponse> {
    const snippet = await this.find(pk);
    if (request.method === 'GET') return snippet;

    if (request.method === 'DELETE') {
      await this.snippets.delete(snippet.id);
      return new RestResponse(undefined, { status: status.HTTP_204_NO_CONTENT });
    }

    // `save()` throws if the data is invalid, which produces the same 400 response that `list` builds explicitly.
    const bound = await this.serializer.bind(request, { instance: snippet });
    return bound.save();
  }

  @ApiView(['GET'], { path: ':pk/highlight', name: 'Snippet Highlight' })
  @UseRenderers(StaticHTMLRenderer)
  async highlight(@Param('pk') pk: string): Promise<string> {
    return highlight(await this.find(pk));
  }

  private async find(pk: string): Promise<Snippet> {
    const snippet = /^\d{1,9}$/.test(pk) && (await this.snippets.findOneBy({ id: Number(pk) }));
    if (!snippet) throw new NotFound();
    return snippet;
  }
}
