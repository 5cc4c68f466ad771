import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { Logger, ValidationPipe } from '@nestjs/common';
import { attachGlobalFilters, softDeleteFilter, withGlobalFilters } from 'nestjs-mikro-orm-filters';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';

const filters = [softDeleteFilter()];
const pass = (metatype: any, body: unknown) =>
  new ValidationPipe().transform(body, { type: 'body', metatype });

function model() {
  const Login = defineEntity({
    name: 'Login',
    embeddable: true,
    properties: { name: p.string(), hash: p.string().hidden() },
  });
  const User = defineEntity({
    name: 'User',
    properties: { id: p.integer().primary(), role: p.string().hidden(), login: () => p.embedded(Login) },
  });
  // Deriving needs metadata only, so this never connects.
  const config = { dbName: 'unused', entities: [User, Login] };
  return {
    User,
    config,
    boot: (strict: boolean) => attachGlobalFilters(new MikroORM(config), { filters, strict }),
  };
}

const warnings: unknown[] = [];
beforeAll(() => Logger.overrideLogger({ log() {}, error() {}, warn: (line) => warnings.push(line) }));
beforeEach(() => void (warnings.length = 0));

it('logs once that a client can set a hidden property, and still accepts it', async () => {
  const { User, boot } = model();
  const Update = UpdateDto(User);
  boot(false);
  UpdateDto(User);

  expect(await pass(Update, { role: 'admin' })).toEqual({ role: 'admin' });
  expect(warnings).toEqual([
    expect.stringMatching(/^Hazard at UpdateDto\(User\).*'role', 'login.hash'.*`exclude`/),
  ]);
});

it.each([CreateDto, UpdateDto])('fails a strict boot, and a later declaration (%p)', (Dto) => {
  const { User, boot } = model();
  (Dto as typeof CreateDto)(User);
  expect(() => boot(true)).toThrow(expect.objectContaining({ code: 'INVALID_CONFIGURATION' }));

  expect(() => (Dto as typeof CreateDto)(User, { include: ['login'] })).toThrow("the hidden 'login.hash'.");
});

it("fails the boot where only the module is strict, and not the ORM's config", async () => {
  const { User, config } = model();
  CreateDto(User);
  const orm = await MikroORM.init(withGlobalFilters(config, { filters }));

  expect(() => attachGlobalFilters(orm, { filters, strict: true })).toThrow("the hidden 'role'");
  await orm.close();
});

it('is content with `include` or `exclude`', async () => {
  const { User, boot } = model();
  const Open = UpdateDto(User, { include: ['role', 'login', 'login.hash'] });
  const Closed = UpdateDto(User, { exclude: ['role', 'login.hash'] });
  ResponseDto(User);
  boot(true);

  await pass(Open, { role: 'admin', login: { hash: 'x' } });
  await pass(Closed, { login: { name: 'kim' } });
  for (const body of [{ role: 'admin' }, { login: { hash: 'x' } }]) {
    await expect(pass(Closed, body)).rejects.toMatchObject({ status: 400 });
  }
  expect(warnings).toEqual([]);
});
