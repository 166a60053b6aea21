import fc from 'fast-check';

/** `FUZZ_TIMES=100 FUZZ_SEED=2` makes a long run of other inputs. */
export const fuzz = (runs: number) => ({
  numRuns: runs * Number(process.env.FUZZ_TIMES ?? 1),
  seed: Number(process.env.FUZZ_SEED ?? 1),
});

export const FUZZ_TIMEOUT = 60_000 * Number(process.env.FUZZ_TIMES ?? 1);

/** A few tokens of a grammar in any order, some runs of them repeated until they are long or deep. */
export function textOf(tokens: readonly string[], mostRepeats = 3000) {
  const run = fc.array(fc.constantFrom(...tokens), { minLength: 1, maxLength: 4 }).map((some) => some.join(''));
  const repeats = fc.oneof(
    { arbitrary: fc.constant(1), weight: 6 },
    { arbitrary: fc.integer({ min: 2, max: 120 }), weight: 1 },
    { arbitrary: fc.integer({ min: 2, max: mostRepeats }), weight: 1 },
  );
  return fc
    .array(fc.tuple(run, repeats), { minLength: 1, maxLength: 6 })
    .map((runs) => runs.map(([text, count]) => text.repeat(count)).join(''));
}

/** One of the originals, with a few stretches replaced by such text. */
export function editsOf(originals: readonly string[], tokens: readonly string[], mostRepeats?: number) {
  const insertion = fc.oneof(fc.constantFrom('', ...tokens), textOf(tokens, mostRepeats));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), insertion), { maxLength: 3 });
  return fc.tuple(fc.constantFrom(...originals), edits).map(([original, changes]) =>
    changes.reduce((text, [at, cut, added]) => {
      const place = at % (text.length + 1);
      return text.slice(0, place) + added + text.slice(place + cut);
    }, original),
  );
}
