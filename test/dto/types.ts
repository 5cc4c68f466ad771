// Never run: tsconfig.json includes this file, so `npm run typecheck` is the test.
import { defineEntity, p } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { Book, Genre, Memo, Shelf } from './model.js';

type Fields<T> = { [K in keyof T]: T[K] };
type Same<A, B> =
  (<X>() => X extends Fields<A> ? 1 : 2) extends <X>() => X extends Fields<B> ? 1 : 2 ? true : false;
type Expect<_Verdict extends true> = _Verdict;

export class CreateBook extends CreateDto(Book, { exclude: ['secret'] }) {}
export class UpdateBook extends UpdateDto(Book, { include: ['title', 'note', 'printer', 'genres'] }) {}
export class CreateGenre extends CreateDto(Genre) {}
export class UpdateShelf extends UpdateDto(Shelf) {}
export class CreateMemo extends CreateDto(Memo, { exclude: ['owner', 'gone', 'extra', 'auditedBy'] }) {}
export class CreateShelf extends CreateDto(Shelf, { nested: { books: () => CreateBook } }) {}
export class ShelfView extends ResponseDto(Shelf) {}
export class BookView extends ResponseDto(Book, { exclude: ['stops', 'words', 'price'] }) {}
export class BookDetail extends ResponseDto(Book, {
  include: ['tenantId', 'genres'],
  nested: { shelf: () => ShelfView },
}) {
  shout!: string;
}

const Pin = defineEntity({
  name: 'Pin',
  properties: { id: p.integer().primary(), text: p.string(), rank: p.integer().default(1) },
});
export class CreatePin extends CreateDto(Pin) {}

declare class Setting {
  id: number;
  counts: Record<string, number>;
  bag: object;
  value: unknown;
  loose: any;
  login: { name: string };
}
export class CreateSetting extends CreateDto(Setting, {
  exclude: ['login', 'login.name'],
  entityValidators: true,
}) {}
export class SettingView extends ResponseDto(Setting, { exclude: ['id', 'login'], serializedName: true }) {}

type Place = { city: string; since?: Date | null };

export type Checks = [
  Expect<
    Same<
      CreateBook,
      {
        title: string;
        printer: Place;
        shelf: bigint;
        note?: string | null;
        state?: 'draft' | 'out';
        signed?: boolean;
        sold?: bigint | null;
        price?: string | null;
        dueAt?: Date | null;
        words?: string[];
        stops?: Place[];
      }
    >
  >,
  Expect<
    Same<UpdateBook, { title?: string; note?: string | null; printer?: Partial<Place>; genres?: string[] }>
  >,
  Expect<Same<CreateSetting, { counts: Record<string, number>; bag: object; value?: unknown; loose?: any }>>,
  Expect<Same<SettingView, { counts: Record<string, number>; bag: object; value: unknown; loose: any }>>,
  Expect<Same<CreateGenre, { id: string }>>,
  Expect<Same<UpdateShelf, { label?: string }>>,
  Expect<Same<CreateMemo, { text: string }>>,
  Expect<Same<CreateShelf, { label: string; books?: CreateBook[] }>>,
  Expect<Same<CreatePin, { text: string; rank?: number }>>,
  Expect<Same<ShelfView, { id: string; label: string }>>,
  Expect<
    Same<
      BookView,
      {
        id: number;
        title: string;
        note: string | null;
        state: 'draft' | 'out';
        signed: boolean;
        sold: string | null;
        dueAt: Date | null;
        printer: { city: string; since: Date | null };
        shelf: string | null;
        version: number;
      }
    >
  >,
  Expect<Same<BookDetail, { tenantId: string; genres?: string[]; shelf?: ShelfView | null; shout: string }>>,
  // @ts-expect-error The comparison itself can fail.
  Expect<Same<UpdateShelf, { label: string }>>,
];

export async function projects(em: EntityManager): Promise<ShelfView[]> {
  return (await spec(Shelf).project(ShelfView).page(em)).items;
}

export function uses(em: EntityManager, book: Book, create: CreateBook, update: UpdateBook): BookDetail[] {
  em.create(Book, create);
  em.assign(book, update);
  // @ts-expect-error No such property.
  CreateDto(Book, { include: ['titel'] });
  // @ts-expect-error No such property.
  ResponseDto(Book, { exclude: ['titel'] });
  // @ts-expect-error Another entity.
  ShelfView.from(book);
  return [BookDetail.from(book), ...BookDetail.fromMany([book])];
}
