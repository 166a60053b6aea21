/** This is the data that every contender works on. */
export const LANGUAGES = ['python', 'javascript', 'typescript', 'c'] as const;
export const STYLES = ['friendly', 'monokai'] as const;

export class Snippet {
  constructor(
    readonly id: number,
    readonly title: string,
    readonly code: string,
    readonly linenos: boolean,
    readonly language: string,
    readonly style: string,
  ) {}
}

export type Draft = Omit<Snippet, 'id'>;

export const DRAFTS: Draft[] = Array.from({ length: 100 }, (_, index) => ({
  title: `Snippet ${index}`,
  code: `for n in range(${index}): print(n)`,
  linenos: index % 2 === 0,
  language: LANGUAGES[index % LANGUAGES.length] as string,
  style: STYLES[index % STYLES.length] as string,
}));

export function toRow({ title, code, linenos, language, style }: Draft, id = 101): Snippet {
  return new Snippet(id, title, code, linenos, language, style);
}

export const ROWS = DRAFTS.map((draft, index) => toRow(draft, index + 1));

export const TOKEN = 'benchmark-token';
export const USERS = new Map([[TOKEN, { id: 1, username: 'demo' }]]);
