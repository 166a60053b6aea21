import fc from 'fast-check';

/** Returns the options for a property test. `FUZZ_TIMES=100 FUZZ_SEED=2` gives a longer run with other inputs. */
export const fuzz = (runs: number) => ({
  numRuns: runs * Number(process.env.FUZZ_TIMES ?? 1),
  seed: Number(process.env.FUZZ_SEED ?? 1),
});

export const FUZZ_TIMEOUT = 60_000 * Number(process.env.FUZZ_TIMES ?? 1);

/** Generates text from a grammar's tokens in any order. Some runs of tokens repeat, to make long or deep input. */
export function textOf(tokens: readonly string[], maxRepeats = 3000) {
  const run = fc.array(fc.constantFrom(...tokens), { minLength: 1, maxLength: 4 }).map((parts) => parts.join(''));
  const repeats = fc.oneof(
    { arbitrary: fc.constant(1), weight: 6 },
    { arbitrary: fc.integer({ min: 2, max: 120 }), weight: 1 },
    { arbitrary: fc.integer({ min: 2, max: maxRepeats }), weight: 1 },
  );
  return fc
    .array(fc.tuple(run, repeats), { minLength: 1, maxLength: 6 })
    .map((runs) => runs.map(([text, count]) => text.repeat(count)).join(''));
}

/** Generates one of the original texts, with a few slices replaced by tokens or by the output of `textOf`. */
export function editsOf(originals: readonly string[], tokens: readonly string[], maxRepeats?: number) {
  const insertion = fc.oneof(fc.constantFrom('', ...tokens), textOf(tokens, maxRepeats));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), insertion), { maxLength: 3 });
  return fc.tuple(fc.constantFrom(...originals), edits).map(([original, changes]) =>
    changes.reduce((text, [at, cut, added]) => {
      const place = at % (text.length + 1);
      return text.slice(0, place) + added + text.slice(place + cut);
    }, original),
  );
}
