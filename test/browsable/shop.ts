import { Body, Controller, Get, Post } from '@nestjs/common';
import { IsBoolean, IsEmail, IsIn, IsInt } from 'class-validator';
import {
  ApiController,
  ApiView,
  BooleanField,
  CharField,
  ChoiceField,
  CleanedData,
  DateTimeField,
  FileField,
  IntegerField,
  JSONField,
  ListField,
  MultipleChoiceField,
  NestedField,
  RestRequest,
  RestResponse,
  Serializer,
  Upload,
  UseSerializer,
} from 'nestjs-rest-framework';

class Line {
  @CharField() name!: string;
  @ListField({ child: IntegerField(), required: false }) sizes?: number[];
}

class OrderForm {
  @IntegerField({ readOnly: true }) id!: number;
  @CharField({ maxLength: 20, helpText: 'Who it is for.' }) customer!: string;
  @CharField({ writeOnly: true, required: false }) voucher?: string;
  @BooleanField({ writeOnly: true, required: false }) isFree?: boolean;
  @CharField({ trimWhitespace: false, required: false }) note?: string;
  @CharField({ required: false, allowNull: true, allowBlank: true }) coupon?: string | null;
  @ListField({ child: IntegerField(), required: false }) weights?: number[];
  @BooleanField() isGift!: boolean;
  @ChoiceField({
    choices: [
      ['post', 'By post'],
      ['hand', 'By hand'],
    ],
    widget: 'radio',
  })
  delivery!: string;
  @MultipleChoiceField({ choices: ['card', 'ribbon'] }) extras!: string[];
  @DateTimeField() due!: Date;
  @JSONField({ allowNull: true }) meta!: unknown;
  @NestedField(() => Line, { many: true }) lines!: Line[];
  @NestedField(() => Line, { required: false }) spare?: Line;
}
class OrderSerializer extends Serializer(OrderForm) {}

export const ORDER = {
  id: 1,
  customer: 'Ann "A" <a>',
  note: '\nTwo\nlines',
  coupon: null,
  weights: [],
  isGift: true,
  delivery: 'hand',
  extras: ['ribbon'],
  due: '2030-01-02T03:04:05Z',
  meta: { a: [1] },
  lines: [{ name: 'Tea', sizes: [1, 2] }],
};

class Member {
  @IsEmail() email!: string;
  @IsInt() age!: number;
  @IsBoolean() isActive!: boolean;
  @IsIn(['a', 'b']) plan!: string;
}
class Receipt {
  @FileField() scan!: Upload;
}

@Controller('orders')
export class OrdersController {
  order: object = { ...ORDER, voucher: 'stored-secret', isFree: true };
  runs: string[] = [];

  @ApiView(['GET']) list({ queryParams }: RestRequest) {
    const links = ['https://example.com/a?b=1&c', 'javascript:alert(1)', 'https://example.com/"><b>'];
    return queryParams.has('large') ? Array.from({ length: 20_000 }, (_, id) => ({ id })) : { '<b>': links };
  }

  @ApiView(['GET', 'PUT', 'PATCH', 'DELETE'], { path: ':pk', description: 'One <b>order</b>.' })
  @UseSerializer(OrderSerializer)
  async detail(request: RestRequest) {
    this.runs.push(request.method);
    if (request.method === 'DELETE') return new RestResponse(undefined, { status: 204 });
    return request.method === 'GET' ? this.order : Object.assign(this.order, await request.cleanedData());
  }

  @ApiView(['PUT'], ':pk/receipt') receipt(@CleanedData() { scan }: Receipt) {
    return { received: scan.name };
  }
}

@ApiController('members')
export class MembersController {
  @Get() list() {
    return [];
  }
  @Post() create(@Body() member: Member) {
    return member;
  }
}
