import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

// .ci/run sets this variable when it runs the suite on a second version of Node.
const expectedMajor = process.env.TEST_NODE_MAJOR;

test.runIf(expectedMajor)('the tests and their child processes run on the Node that CI asked for', () => {
  // Most child processes are started with `process.execPath`, but Prisma finds `node` on the PATH to run a generator.
  const childVersions = [process.execPath, 'node'].map((program) =>
    execFileSync(program, ['--print', 'process.versions.node'], { encoding: 'utf8' }),
  );
  const majors = [process.versions.node, ...childVersions].map((version) => version.split('.')[0]);
  expect(majors).toEqual([expectedMajor, expectedMajor, expectedMajor]);
});
