/** These are the request and response DTOs of the hand-written controllers, in the style of Nest's manual. */
import { ClassSerializerInterceptor, ValidationPipe, type Provider } from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsArray, IsBoolean, IsInt, IsOptional, Length, Min, ValidateNested } from 'class-validator';

export const STOCK_PROVIDERS: Provider[] = [
  { provide: APP_PIPE, useValue: new ValidationPipe({ transform: true, whitelist: true }) },
  { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor },
];

export class ProductDto {
  @Length(1, 100) name!: string;
  @Length(1, 200) summary!: string;
  @IsInt() cents!: number;
  @IsInt() stock!: number;
  @IsBoolean() active!: boolean;
  @IsInt() category!: number;
}

export class ProductPatchDto {
  @IsOptional() @Length(1, 100) name?: string;
  @IsOptional() @Length(1, 200) summary?: string;
  @IsOptional() @IsInt() cents?: number;
  @IsOptional() @IsInt() stock?: number;
  @IsOptional() @IsBoolean() active?: boolean;
}

export class PageDto {
  @IsOptional() @Type(() => Number) @IsInt() category?: number;
  @Type(() => Number) @IsInt() @Min(1) page: number = 1;
}

export class LineDto {
  @IsInt() quantity!: number;
  @IsInt() productId!: number;
}

export class OrderDto {
  @Length(1, 100) customer!: string;
  @IsArray() @ValidateNested({ each: true }) @Type(() => LineDto) lines!: LineDto[];
}
