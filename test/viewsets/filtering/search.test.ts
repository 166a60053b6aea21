import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';

@Entity()
class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
}

@Entity()
class Post {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @ManyToOne(() => Label) topic!: Label;
  @ManyToMany(() => Label) @JoinTable() labels!: Label[];
  @OneToMany(() => Reply, (reply) => reply.post) replies!: Reply[];
}

@Entity()
class Reply {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Post, (post) => post.replies) post!: Relation<Post>;
}

class Posts extends ModelSerializer(Post, { fields: ['id', 'title'] }) {}
const SEARCHES = {
  own: ['title'],
  topic: ['title', 'topic.name'],
  replies: ['replies.text'],
  labels: ['labels.name'],
  deep: ['title', 'replies.post.labels.name'],
};
const WORDS = Array.from({ length: 66 }, (_, index) => 'abcdefg'.charAt(index % 7) + Math.floor(index / 7));

onEachDatabase(
  'a search of many words',
  () => ({
    entities: [Label, Post, Reply],
    controllers: Object.entries(SEARCHES).map(([path, search]) => viewset(path, Posts, { search })),
  }),
  (fixture, name) => {
    const search = (path: string, words: string[]) =>
      fixture.call(`GET /${path}?search=${encodeURIComponent(words.join(' '))}`);
    const found = [{ id: 1, title: 'all' }];

    // The first post has its words spread over two related rows, and the second post lacks the tenth word.
    beforeAll(async () => {
      const texts = [WORDS.slice(0, 9), WORDS.slice(9), WORDS].map((words) => words.join(''));
      const { manager } = fixture.source;
      for (const text of texts) await manager.insert(Label, { name: text });
      await manager.save(Post, { title: 'all', topic: { id: 3 }, labels: [{ id: 1 }, { id: 2 }] });
      await manager.save(Post, { title: 'some', topic: { id: 1 }, labels: [{ id: 1 }] });
      await manager.insert(
        Reply,
        [0, 1, 0].map((text, index) => ({ text: texts[text], post: { id: index < 2 ? 1 : 2 } })),
      );
    });

    test.each([
      ['replies', 10],
      ['labels', 10],
      ['deep', 6],
    ])('across %s accepts %i distinct words, and rejects more', async (path, limit) => {
      const words = WORDS.slice(10 - limit, 10);
      expect((await search(path, [...words, ...words])).body).toEqual(found);
      expect(await search(path, WORDS.slice(0, limit + 1))).toMatchObject({
        status: 400,
        body: {
          search: [expect.stringContaining(`no more than ${limit} words or quoted phrases (it has ${limit + 1})`)],
        },
      });
    });

    test('counts a quoted phrase as one word', async () => {
      expect(await search('labels', [`"${WORDS.slice(0, 20).join(' ')}"`])).toMatchObject({ status: 200, body: [] });
    });

    test('has no word limit without a to-many path', async () => {
      expect((await search('own', WORDS)).body).toEqual([]);
      expect((await search('topic', WORDS)).body).toEqual(found);
    });

    test.runIf(name === 'MariaDB')('gives the query planner only a few subqueries to join', async () => {
      const statements = await fixture.statementsOf(() => search('labels', WORDS.slice(0, 10)));
      expect(statements.join().match(/LIMIT 1\) IS NOT NULL/g)).toHaveLength(7);
    });
  },
);
