/** One way in which the database works against the filters. */
export interface Finding {
  readonly code:
    | 'CROSS_TENANT_LINK'
    | 'DESTRUCTIVE_CASCADE'
    | 'INDEX_NOT_LEAKPROOF'
    | 'MISSING_COLUMN'
    | 'MISSING_TABLE'
    | 'MISSING_TENANT_INDEX'
    | 'NULLABLE_TENANT'
    | 'ROW_LEVEL_SECURITY'
    | 'SHARED_ON_DELETE'
    | 'UNCHECKED_ROWS'
    | 'UNIQUE_COUNTS_DELETED'
    | 'UNIQUE_IGNORES_TENANT'
    | 'UNUSED_ACCEPTANCE';
  readonly severity: 'error' | 'warning';
  readonly table: string;
  readonly problem: string;
  /** SQL to run, or a sentence where the model or the data has to change. */
  readonly fix: string;
}
