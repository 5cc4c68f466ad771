import { EntityManager, MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import {
  Body,
  Controller,
  type INestApplication,
  Param,
  Patch,
  Post,
  ValidationPipe,
  type ValidationPipeOptions,
} from '@nestjs/common';
import { ApiProperty, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { IsObject, Matches } from 'class-validator';
import { GlobalFiltersModule, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import request from 'supertest';
import { createDatabase } from '../support/database.js';
import { Book, entities, Memo, seed, Shelf } from './model.js';
import { IS_NEST_12 } from '../support/nest-version.js';

class CreateBook extends CreateDto(Book) {}
class UpdateBook extends UpdateDto(Book) {}
class ShelvedBook extends CreateDto(Book, { include: ['title', 'printer', 'genres', 'dueAt'] }) {}
class CreateShelf extends CreateDto(Shelf, { nested: { books: () => ShelvedBook } }) {}
class BookView extends ResponseDto(Book) {}
class CreateMemo extends CreateDto(Memo, { exclude: ['extra'] }) {
  @ApiProperty({ example: 'LOUD' }) @Matches(/^[A-Z]+$/) declare text: string;
  @ApiProperty({ type: Object }) @IsObject() extra!: Record<string, number>;
}

@Controller()
class Library {
  constructor(private readonly em: EntityManager) {}

  @Post('books')
  async create(@Body() body: CreateBook) {
    const book = this.em.create(Book, body);
    await this.em.flush();
    return BookView.from(book);
  }

  @Patch('books/:id')
  async update(@Param('id') id: string, @Body() body: UpdateBook) {
    this.em.assign(await this.em.findOneOrFail(Book, Number(id)), body ?? {});
    await this.em.flush();
  }

  @Post('shelves')
  async shelve(@Body() body: CreateShelf) {
    await this.em.persist(this.em.create(Shelf, body as never)).flush();
  }

  @Post('memos')
  async memo(@Body() body: CreateMemo) {
    await this.em.persist(this.em.create(Memo, body)).flush();
  }
}

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => void (database = await createDatabase()));
afterAll(() => database.drop());

const valid = { title: 'New', printer: { city: 'Bath' }, shelf: '9007199254740993' };
const instant = '2030-01-31T09:30:00.000Z';

describe.each<ValidationPipeOptions>([{}, { whitelist: true }, { transform: true }])(
  'with the pipe options %j',
  (options) => {
    let app: INestApplication;
    const sql = (text: string) => app.get(MikroORM).em.getConnection().execute(text);
    const first = async () => (await sql('select * from book where id = 101'))[0];
    const post = (path: string, body?: object) => request(app.getHttpServer()).post(path).send(body);
    const patch = (body?: object) => request(app.getHttpServer()).patch('/books/101').send(body);

    beforeAll(async () => {
      const module = await Test.createTestingModule({
        imports: [
          MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: database.clientUrl, entities }),
          GlobalFiltersModule.forRoot({
            filters: [tenantFilter({ resolve: () => 'acme' }), softDeleteFilter()],
          }),
        ],
        controllers: [Library],
      }).compile();
      app = module.createNestApplication({ logger: ['error'] }).useGlobalPipes(new ValidationPipe(options));
      await app.get(MikroORM).schema.refresh();
      await sql(seed);
      await app.listen(0, '127.0.0.1');
    });
    afterAll(() => app.close());

    it('creates an entity from every kind of field, and applies defaults', async () => {
      const fields = {
        ...valid,
        sold: '9007199254740997',
        price: '999.99',
        dueAt: instant,
        words: ['x'],
        stops: [{ city: 'Ely', since: instant }],
      };

      expect((await post('/books', { ...fields, secret: 'hush' })).body).toEqual({
        ...fields,
        printer: { city: 'Bath', since: null },
        id: 1,
        note: null,
        state: 'draft',
        signed: false,
        version: 1,
      });
    });

    it('leaves absent fields alone, and clears with null', async () => {
      const before = await first();
      await patch({ sold: null, dueAt: instant, printer: { since: instant } }).expect(200);

      const changed = { sold: null, due_at: expect.anything(), printer_since: expect.anything(), version: 2 };
      expect(await first()).toEqual({ ...before, ...changed });
    });

    it('lets no client set a generated key, a version or a filter column', async () => {
      const status = options.whitelist ? 200 : 400;
      const before = await first();
      for (const field of [
        { id: 7 },
        { version: 9 },
        { tenantId: 'globex' },
        { deletedAt: instant },
        { printer_city: 'Hull' },
      ]) {
        await patch(field).expect(status);
      }
      expect(await first()).toEqual(before);

      const id = '00000000-0000-4000-8000-000000000000';
      for (const field of [{ id }, { owner: 'globex' }, { gone: true }]) {
        await post('/memos', { text: 'OWN', extra: {}, ...field }).expect(options.whitelist ? 201 : 400);
      }
      expect(await sql(`select * from memo where id = '${id}' or owner <> 'acme' or gone`)).toEqual([]);
    });

    it('refuses bad values, naming the field', async () => {
      const bad = {
        title: [null, 1, 'x'.repeat(21), 'a\0', { $ne: '' }],
        state: ['lost', null],
        signed: ['true', 0],
        sold: [1.5, 2 ** 53, '1.5', '9223372036854775808'],
        price: ['1000', '1.234', 1.234, 1000],
        dueAt: ['2030-02-30T00:00:00Z', '2030-01-01', 0],
        words: ['a', [1], [null]],
        printer: [null, [], { city: 1 }, { city: 'Bath', other: 1 }],
        stops: [{}, [{}], [[]]],
        shelf: [null, { id: '102', label: 'Renamed' }],
      };
      for (const [name, values] of Object.entries(bad)) {
        for (const value of values) {
          for (const { body } of [
            await post('/books', { ...valid, [name]: value }),
            await patch({ [name]: value }),
          ]) {
            expect({ value, ...body }).toMatchObject({
              value,
              statusCode: 400,
              message: [expect.stringContaining(name)],
            });
          }
        }
      }
      expect((await post('/books')).body.message).toHaveLength(3);
      // With `whitelist`, the pipe of Nest 11 lets an array through.
      await patch([{ tenantId: 'globex' }]).expect(IS_NEST_12 || !options.whitelist ? 400 : 200);
    });

    it("takes an own id for a relation, and not another tenant's", async () => {
      await post('/books', valid).expect(201);
      await post('/books', { ...valid, shelf: '103' }).expect(404);
    });

    it('validates nested DTOs', async () => {
      const book = { title: 'Nested', printer: valid.printer, genres: ['verse'], dueAt: instant };
      for (const books of [
        book,
        [1],
        [[book]],
        [{ ...book, title: 1 }],
        [{ ...book, genres: ['too long'] }],
      ]) {
        await post('/shelves', { label: 'Low', books }).expect(400);
      }
      await post('/shelves', { label: 'Low', books: [book] }).expect(201);
      await post('/shelves', { label: 'Low', books: [{ ...book, deletedAt: instant }] }).expect(
        options.whitelist ? 201 : 400,
      );

      expect(
        await sql(
          `select distinct deleted_at, genre_id from book join book_genres on book_id = id where title = 'Nested'`,
        ),
      ).toEqual([{ deleted_at: null, genre_id: 'verse' }]);
    });

    it("follows a subclass's own and overridden fields", async () => {
      await post('/memos', { text: 'quiet', extra: {} }).expect(400);
      await post('/memos', { text: 'LOUD', extra: 1 }).expect(400);
      await post('/memos', { text: 'LOUD', extra: { a: 1 } }).expect(201);
    });

    it('documents the same rules', () => {
      const schemas: any = SwaggerModule.createDocument(app, new DocumentBuilder().build()).components
        ?.schemas;

      expect(schemas.CreateBook.required.sort()).toEqual(['printer', 'shelf', 'title']);
      expect(schemas.CreateBook.properties).toMatchObject({
        title: { type: 'string', maxLength: 20 },
        note: { type: 'string', nullable: true },
        state: { enum: ['draft', 'out'], default: 'draft' },
        dueAt: { format: 'date-time' },
        words: { type: 'array', items: { type: 'string' } },
        printer: { required: ['city'], properties: { city: { maxLength: 10 } } },
      });
      expect(schemas.UpdateBook.required).toBeUndefined();
      expect(schemas.CreateShelf.properties.books.items).toEqual({
        $ref: '#/components/schemas/ShelvedBook',
      });
      expect(Object.keys(schemas.CreateMemo.properties).sort()).toEqual(['auditedBy', 'extra', 'text']);
      expect(schemas.CreateMemo.properties.text).toEqual({ type: 'string', example: 'LOUD' });
    });
  },
);
