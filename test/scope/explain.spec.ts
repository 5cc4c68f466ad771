import { Folder, inRequest, Note, useNotes } from './notes.js';

const { app } = useNotes();
const explained = (name: string) => app.filters.explain(Note).filters.find((filter) => filter.name === name);

describe('explain', () => {
  it("lists the entity's filters with their values and SQL, and sends nothing", () =>
    inRequest(() => {
      const { entity, sql, filters } = app.filters.explain(Folder);

      expect(entity).toBe('Folder');
      expect(filters).toMatchObject([
        { name: 'tenant', enabled: true, decidedBy: 'definition', params: { tenantId: 'acme' } },
        { name: 'softDelete', enabled: true, decidedBy: 'definition' },
      ]);
      expect(filters[0].sql).toContain(`"tenant_id" = 'acme'`);
      expect(filters[0].sql).not.toContain('deleted_at');
      expect(filters[1].sql).toContain('"deleted_at" is null');
      expect(sql).toMatch(/"tenant_id" = 'acme' and .*"deleted_at" is null/);
      expect(app.sql).toEqual([]);
    }));

  it('leaves a filter that is off out of the SQL', () =>
    inRequest(() => {
      app.filters.disable('softDelete');

      expect(explained('softDelete')).toMatchObject({ enabled: false, decidedBy: 'request' });
      expect(explained('titled')).toMatchObject({ enabled: false, decidedBy: 'definition' });
      expect(app.filters.explain(Note).sql).not.toContain('"deleted_at" is null');
    }));

  it('names `when` as the reason', () =>
    inRequest(
      () => {
        app.filters.enable('ownNotes');
        expect(explained('ownNotes')).toMatchObject({ enabled: false, decidedBy: 'when' });
      },
      { isAdmin: true },
    ));

  it('names the block as the reason', () =>
    app.filters.runAcrossTenants('report', () => {
      expect(explained('tenant')).toMatchObject({ enabled: false, decidedBy: 'block' });
    }));

  it('reports a missing tenant instead of throwing, and still explains the rest', () => {
    expect(String(explained('tenant')?.error)).toMatch(/tenant/i);
    expect(explained('tenant')?.sql).toBeUndefined();
    expect(explained('active')?.sql).toContain('"is_active" = true');
  });
});
