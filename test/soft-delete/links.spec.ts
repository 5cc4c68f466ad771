import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property, Unique } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { POLICIES } from './baskets.js';
import { useTrash } from './use-trash.js';

@Entity()
class Student extends TenantRow {}

@Entity()
class Course extends TenantRow {
  @ManyToMany({ entity: () => Student, pivotEntity: () => Enrolment }) enrolment = new Collection<Student>(
    this,
  );
  @ManyToMany({ entity: () => Student, pivotEntity: () => Major }) majors = new Collection<Student>(this);
  @ManyToMany({ entity: () => Student, pivotEntity: () => Seat }) seat = new Collection<Student>(this);
}

@Entity()
@GlobalFilter('softDelete')
class Enrolment {
  @ManyToOne(() => Course, { primary: true }) course!: Rel<Course>;
  @ManyToOne(() => Student, { primary: true }) student!: Student;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
@Unique({ properties: ['tenantId', 'course', 'student'] })
class Seat {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Course) course!: Rel<Course>;
  @ManyToOne(() => Student) student!: Student;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

/** A student has one at most. */
@Entity()
@GlobalFilter('softDelete')
@Unique({ properties: ['student'] })
class Major {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Course) course!: Rel<Course>;
  @ManyToOne(() => Student) student!: Student;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

describe.each(POLICIES)('a deleted link, %s', (_policies, configure) => {
  const { asAcme, inspect } = useTrash({
    entities: [Student, Course, Enrolment, Seat, Major],
    configure,
    seed: `
      insert into course (id, tenant_id) values ('a', 'acme'), ('g', 'globex');
      insert into student (id, tenant_id) values ('kim', 'acme'), ('lee', 'acme'), ('max', 'acme'), ('gus', 'globex');
      insert into enrolment (course_id, student_id, deleted_at) values ('a', 'kim', null), ('a', 'lee', null), ('g', 'gus', now());
      insert into seat (course_id, student_id, deleted_at, tenant_id)
        select course_id, student_id, enrolment.deleted_at, tenant_id from enrolment join course on id = course_id;`,
  });

  it('does not come back in place of another link that shares its unique value', async () => {
    await inspect(`insert into major (course_id, student_id, deleted_at) values ('a', 'kim', now())`);
    const adding = asAcme((em) => em.persist(em.create(Course, { id: 'b', majors: ['kim'] })).flush());
    await expect(adding).rejects.toThrow('major_student_id_unique');
    expect(await inspect('select course_id from major where deleted_at is not null')).toEqual(['a']);
  });

  describe.each(['enrolment', 'seat'] as const)('in %s', (relation) => {
    const links = () =>
      inspect(
        `select student_id || case when deleted_at is null then '' else ' deleted' end from ${relation}`,
      );
    const edit = (
      loaded: boolean,
      ...steps: ((items: Collection<Student>, get: (id: string) => Student) => unknown)[]
    ) =>
      asAcme(async (em) => {
        const course = await em.findOneOrFail(Course, 'a', { populate: loaded ? [relation] : [] });
        for (const step of steps) {
          step(course[relation], (id) => em.getReference(Student, id));
          await em.flush();
        }
        await course[relation].load({ refresh: true });
        return itemIds(course[relation]);
      });

    it('comes back when the same collection adds it again', async () => {
      const items = await edit(
        true,
        (all, get) => all.remove(get('kim')),
        (all, get) => all.add(get('kim')),
      );
      expect(items).toEqual(['kim', 'lee']);
      expect(await links()).toEqual(['gus deleted', 'kim', 'lee']);
    });

    describe.each([true, false])('loaded: %s', (loaded) => {
      beforeEach(() => edit(true, (all, get) => all.remove(get('kim'))));

      it('comes back alone', async () => {
        expect(await edit(loaded, (all, get) => all.add(get('kim')))).toEqual(['kim', 'lee']);
      });

      it('comes back beside a new one', async () => {
        await edit(loaded, (all, get) => all.add(get('max'), get('kim')));
        expect(await links()).toEqual(['gus deleted', 'kim', 'lee', 'max']);
      });

      it('comes back by set', async () => {
        await edit(loaded, (all, get) => all.set([get('kim'), get('max')]));
        expect(await links()).toEqual(['gus deleted', 'kim', 'lee deleted', 'max']);
      });

      it('a live one stays through set', async () => {
        await edit(loaded, (all, get) => all.set([get('lee'), get('max')]));
        expect(await links()).toEqual(['gus deleted', 'kim deleted', 'lee', 'max']);
      });
    });

    it("stays deleted if it leads to another tenant's row", async () => {
      await inspect(`update ${relation} set course_id = 'a' where student_id = 'gus'`);
      await expect(edit(true, (all, get) => all.add(get('gus')))).rejects.toMatchObject({
        name: 'GlobalFilterError',
      });
      expect(await links()).toEqual(['gus deleted', 'kim', 'lee']);
    });
  });
});
