import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';

onEachDatabase(
  'times at the ends of their ranges',
  (name) => {
    @Entity()
    class Slot {
      @PrimaryGeneratedColumn() id!: number;
      @Column({ type: name === 'PostgreSQL' ? 'timestamp' : 'datetime', precision: 0, nullable: true })
      day!: Date | null;
      @Column({ type: 'time', precision: 0, nullable: true }) closes!: string | null;
      @Column({ type: 'time', precision: 2, nullable: true }) exactly!: string | null;
    }
    const SlotSerializer = ModelSerializer(Slot, { fields: ['id', 'day', 'closes', 'exactly'] });
    const filters = { day: ['lte', 'gte', 'gt', 'range'], closes: ['exact', 'in'] };
    return { entities: [Slot], controllers: [viewset('slots', SlotSerializer, { filters })] };
  },
  (fixture, name) => {
    const idsAt = async (query: string) => (await fixture.send(`GET /slots?${query}`)).map(({ id }: any) => id);

    test.skipIf(name === 'SQLite')('the last instant of a day is not rounded up to midnight', async () => {
      const slot = await fixture.send('POST /slots', { closes: '23:59:59.999', exactly: '23:59:59.999' });
      expect(slot).toMatchObject({ closes: '23:59:59', exactly: '23:59:59.990000' });
      expect(await fixture.send(`PUT /slots/${slot.id}`, slot)).toEqual(slot);
    });

    test.skipIf(name === 'SQLite')('a filter accepts several times', async () => {
      const { id } = await fixture.send('POST /slots', { closes: '09:30' });
      for (const query of ['closes=09:30', 'closes__in=09:30,10:00', 'closes=09:30&closes=10:00']) {
        expect([query, await idsAt(query)]).toEqual([query, [id]]);
      }
    });

    test('a filter accepts the earliest and the latest timestamp', async () => {
      const { id } = await fixture.send('POST /slots', { day: '2024-01-01T00:00:00Z' });
      const [first, last] = ['0001-01-01T00:00:00Z', '9999-12-31T23:59:59.999999Z'];
      for (const query of [`day__gte=${first}`, `day__lte=${last}`, `day__range=${first},${last}`]) {
        expect([query, await idsAt(query)]).toEqual([query, [id]]);
      }
      expect(await idsAt(`day__gt=${last}`)).toEqual([]);
    });

    test.skipIf(name !== 'MariaDB')('a year that the driver would misread is rejected', async () => {
      for (const day of ['0001-01-01T00:00:00Z', '0099-06-01T00:00:00Z']) {
        const { status, body } = await fixture.call('POST /slots', { json: { day } });
        expect([status, body]).toEqual([400, { day: ['Datetime value out of range.'] }]);
      }
      expect((await fixture.send('POST /slots', { day: '0100-06-01T00:00:00Z' })).day).toBe('0100-06-01T00:00:00Z');
    });

    test.skipIf(name !== 'MariaDB')('the latest timestamp is truncated or rejected', async () => {
      const { status, body } = await fixture.call('POST /slots', { json: { day: '9999-12-31T23:59:59.999Z' } });
      expect(status === 201 ? body.day : status).toBeOneOf(['9999-12-31T23:59:59Z', 400]);
    });
  },
);
