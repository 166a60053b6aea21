import { QueryFailedError } from 'typeorm';

/** A refusal by the database that the client's data can cause. */
export interface Fault {
  readonly kind: 'unique' | 'foreignKey' | 'notNull' | 'check' | 'value' | 'deadlock';
  /** Their names in the database, where it says. */
  readonly columns: readonly string[];
}

const SQLITE_KINDS = { UNIQUE: 'unique', 'FOREIGN KEY': 'foreignKey', 'NOT NULL': 'notNull', CHECK: 'check' } as const;

const POSTGRES_KINDS: Record<string, Fault['kind'] | undefined> = {
  '23001': 'foreignKey',
  '23502': 'notNull',
  '23503': 'foreignKey',
  '23505': 'unique',
  '23514': 'check',
  '23P01': 'check',
  '40001': 'deadlock',
  '40P01': 'deadlock',
  // Too large for an index.
  '54000': 'value',
};

export function faultOf(error: unknown): Fault | undefined {
  if (!(error instanceof QueryFailedError)) return undefined;
  const { message, code = '', detail = '', column } = error.driverError as Error & Record<string, string | undefined>;

  const [, constraint, names = ''] =
    /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(message) ?? [];
  if (constraint && !/^\d\d/.test(code)) {
    const columns = names.split(', ').map((name) => name.slice(name.indexOf('.') + 1));
    return { kind: SQLITE_KINDS[constraint as keyof typeof SQLITE_KINDS], columns };
  }
  // Class 22 is for values: too long, out of range, or not of the type.
  const kind = POSTGRES_KINDS[code] ?? (code.startsWith('22') ? 'value' : undefined);
  const listed = /\((.*?)\)=\(/.exec(detail)?.[1]?.replaceAll('"', '').split(', ');
  return kind && { kind, columns: column ? [column] : (listed ?? []) };
}
