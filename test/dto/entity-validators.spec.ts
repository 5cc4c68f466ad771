import { Embeddable, Embedded, Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Type } from 'class-transformer';
import {
  IsEmail,
  IsIn,
  IsNotEmpty,
  IsOptional,
  Length,
  MaxLength,
  Min,
  MinDate,
  Validate,
  ValidateIf,
  ValidateNested,
  ValidatorConstraint,
} from 'class-validator';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { serve } from './serve.js';

@ValidatorConstraint({ async: true })
class IsFree {
  validate = (email: string) => Promise.resolve(!email.startsWith('taken'));
  defaultMessage = () => '$property is taken';
}

class Theme {
  @IsIn(['dark', 'light']) mode!: string;
}

@Embeddable()
class Home {
  @Property({ type: 'text' }) @Length(2, 2) country!: string;
  @Property({ type: 'text' }) @IsNotEmpty() city!: string;
}

@Entity({ abstract: true })
abstract class Person {
  @PrimaryKey({ type: 'integer' }) @Min(1) id!: number;
  @Property({ type: 'string', length: 30 }) @IsEmail() @Validate(IsFree) email!: string;
}

@Entity()
class Account extends Person {
  @Property({ type: 'integer' }) @IsOptional() @Min(18, { message: 'too young' }) age: number = 18;
  @Property({ type: 'text', nullable: true }) @IsNotEmpty() name?: string;
  @Property({ type: 'text', nullable: true }) @ValidateIf(({ age }) => age > 90) @IsNotEmpty() carer?: string;
  @Property({ type: 'string[]' }) @MaxLength(3, { each: true }) tags: string[] = [];
  @Property({ type: 'datetime', nullable: true }) @IsOptional() @MinDate(new Date(0)) since?: Date;
  @Property({ type: 'json', nullable: true })
  @IsOptional()
  @ValidateNested()
  @Type(() => Theme)
  theme?: Theme;
  @Embedded(() => Home) home!: Home;
  @Property({ type: 'text', hidden: true }) @IsIn(['user', 'admin']) role: string = 'user';
}

const options = { exclude: ['role'], entityValidators: true } as const;
const dtos = { entities: [Account, Person, Home], view: ResponseDto(Account) };
const valid = { email: 'kim@example.com', name: 'Kim', home: { country: 'GB', city: 'Bath' } };

describe('with entityValidators', () => {
  const { post, patch } = serve({
    ...dtos,
    create: CreateDto(Account, options),
    update: UpdateDto(Account, options),
  });

  it('accepts what the rules allow, and leaves absent fields of an update alone', async () => {
    const { id } = (await post({ ...valid, since: '2026-03-04 10:00Z', theme: { mode: 'dark' } }).expect(201))
      .body;

    await patch(id, { since: null, home: { city: 'York' } }).expect(200);
  });

  it.each([
    [{ email: 'kim' }, 'email must be an email'],
    [{ email: 'taken@example.com' }, 'email is taken'],
    [{ email: 1 }, 'email must be a string of at most 30'],
    [{ age: 17 }, 'too young'],
    [{ age: null }, 'age must be a whole number'],
    [{ name: null }, 'name should not be empty'],
    [{ age: 91, carer: '' }, 'carer should not be empty'],
    [{ carer: 1 }, 'carer must be a string'],
    [{ tags: ['long'] }, 'each value in tags'],
    [{ since: '1960-01-01T00:00Z' }, 'minimal allowed date for since'],
    [{ theme: { mode: 'loud' } }, 'theme.mode must be one of'],
    [{ theme: 1 }, 'theme must be an object'],
    [{ home: { country: 'GBR', city: 'Bath' } }, 'home.country must be shorter'],
    [{ role: 'admin' }, 'property role should not exist'],
  ])('refuses %j', async (fields, message) => {
    const { id } = (await post(valid)).body;
    for (const { body } of [await post({ ...valid, ...fields }), await patch(id, fields)]) {
      expect(body.message).toEqual([expect.stringContaining(message)]);
    }
  });

  it('refuses to create a row without a value that a rule needs', async () => {
    expect((await post({ ...valid, name: undefined })).body.message).toEqual(['name should not be empty']);
  });
});

describe('without it', () => {
  const create = CreateDto(Account, { exclude: ['role'] });
  const { post } = serve({ ...dtos, create, update: create });

  it('checks the columns only', () => post({ ...valid, email: 'kim', age: 1 }).expect(201));
});
