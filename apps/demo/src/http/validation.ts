import { applyDecorators, BadRequestException, Param, type PipeTransform } from '@nestjs/common';
import { IsInt, IsString, Matches, Max, MaxLength, Min, NotContains, ValidateIf } from 'class-validator';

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

export const IsId = (options?: { each: boolean }): PropertyDecorator =>
  applyDecorators(IsInt(options), Min(1, options), Max(MAX_ID, options));

export const IsText = (maxLength: number): PropertyDecorator =>
  applyDecorators(
    IsString(),
    MaxLength(maxLength),
    Matches(/\S/, { message: '$property must not be blank' }),
    // PostgreSQL cannot store it.
    NotContains('\0', { message: '$property must not contain a NUL character' }),
  );

/** Unlike `IsOptional`, this does not let `null` through. */
export const MayBeOmitted = (): PropertyDecorator => ValidateIf((_, value) => value !== undefined);
