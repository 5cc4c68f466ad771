import { applyDecorators, BadRequestException, Param, type PipeTransform } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import {
  ArrayMaxSize,
  ArrayUnique,
  IsArray,
  IsInt,
  IsString,
  Matches,
  Max,
  MaxLength,
  Min,
  NotContains,
} from 'class-validator';

/** The most that an `integer` column holds. */
const MAX_ID = 2 ** 31 - 1;

const parseId: PipeTransform<unknown, number> = {
  transform(value) {
    if (/^[1-9]\d*$/.test(String(value)) && Number(value) <= MAX_ID) return Number(value);
    throw new BadRequestException(`id must be a whole number from 1 to ${String(MAX_ID)}`);
  },
};

/** The route's `:id`. */
export const IdParam = (): ParameterDecorator => Param('id', parseId);

export const IsIdList = (maxItems: number): PropertyDecorator =>
  applyDecorators(
    ApiProperty({ example: [1], maxItems }),
    IsArray(),
    ArrayMaxSize(maxItems),
    ArrayUnique(),
    IsInt({ each: true }),
    Min(1, { each: true }),
    Max(MAX_ID, { each: true }),
  );

export const IsText = (maxLength: number, example: string): PropertyDecorator =>
  applyDecorators(
    ApiProperty({ example, maxLength }),
    IsString(),
    MaxLength(maxLength),
    Matches(/\S/, { message: '$property must not be blank' }),
    // PostgreSQL cannot store it.
    NotContains('\0', { message: '$property must not contain a NUL character' }),
  );
