import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { byId, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
class Course extends TenantRow {
  @ManyToMany({ entity: () => Student, pivotEntity: () => Enrolment, inversedBy: 'courses' }) students =
    new Collection<Student>(this);
}

@Entity()
class Student extends TenantRow {
  @ManyToMany(() => Course, 'students') courses = new Collection<Course>(this);
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Enrolment {
  @ManyToOne(() => Course, { primary: true }) course!: Rel<Course>;
  @ManyToOne(() => Student, { primary: true }) student!: Rel<Student>;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

describe('a pivot entity with filters of its own', () => {
  const { asAcme } = useModel({
    entities: [Course, Student, Enrolment],
    seed: `
      ${oneOfEach('course')}
      ${oneOfEach('student')}
      insert into student (id, name, tenant_id) values
        ('deletedLink', 'DELETED LINK', 'acme'), ('foreignLink', 'FOREIGN LINK', 'acme');
      insert into enrolment (course_id, student_id, tenant_id, deleted_at) values
        ('own', 'own', 'acme', null), ('own', 'deleted', 'acme', null), ('own', 'foreign', 'acme', null),
        ('own', 'deletedLink', 'acme', now()), ('own', 'foreignLink', 'globex', null);`,
  });

  it('is filtered as a root by its own columns', async () => {
    const enrolments = await asAcme((em) => em.findAll(Enrolment));
    expect(ids(enrolments.map(({ student }) => student))).toEqual(['deleted', 'foreign', 'own']);
  });

  it('hides links from conditions', async () => {
    expect(ids(await asAcme((em) => em.find(Student, { courses: 'own' })))).toEqual(['own']);
    expect(ids(await asAcme((em) => em.find(Student, { courses: { $some: { name: 'OWN' } } })))).toEqual([
      'own',
    ]);
    expect(ids(await asAcme((em) => em.find(Student, { courses: { $none: {} } })))).toEqual([
      'deletedLink',
      'foreignLink',
    ]);
    expect(ids(await asAcme((em) => em.find(Course, { students: { $size: 1 } })))).toEqual(['own']);
  });

  it.each([false, true])('hides links from lazy loads (dataloader: %s)', async (dataloader) => {
    await asAcme(async (em) => {
      const { students } = await em.findOneOrFail(Course, 'own');
      expect(await students.loadCount({ dataloader })).toBe(1);
      expect(ids(await students.load({ dataloader }))).toEqual(['own']);
    });
  });

  describe.each(STRATEGIES)('populated with %s', (strategy) => {
    it.each(['students', 'students:ref'] as const)('hides links from %s', async (hint) => {
      const course = await asAcme((em) => em.findOneOrFail(Course, 'own', { populate: [hint], strategy }));
      expect(itemIds(course.students)).toEqual(['own']);
    });

    it('hides links from the inverse side', async () => {
      const students = await asAcme((em) => em.findAll(Student, { populate: ['courses'], strategy }));
      expect(byId(students, (student) => itemIds(student.courses))).toEqual({
        own: ['own'],
        deletedLink: [],
        foreignLink: [],
      });
    });
  });
});
