import { Body, Controller, Get, Post, Query, UseInterceptors } from '@nestjs/common';
import { IsInt, IsOptional, Max, Min } from 'class-validator';
import { FormPipe, NegotiationInterceptor } from 'nestjs-rest-framework';
import { ContactForm } from '../contacts/contact.form.js';

class SquaresQuery {
  @IsOptional() @IsInt() @Min(1) @Max(100) count: number = 5;
}

/** An ordinary Nest controller. Its routes are not views, and they work alongside the library's. */
@Controller('plain')
export class PlainController {
  @Post('contacts')
  create(@Body(FormPipe) contact: ContactForm): ContactForm {
    return contact;
  }

  @Get('squares')
  @UseInterceptors(NegotiationInterceptor)
  squares(@Query(FormPipe) { count }: SquaresQuery): object[] {
    return Array.from({ length: count }, (_, index) => ({ number: index + 1, square: (index + 1) ** 2 }));
  }
}
