import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ADAPTERS, IS_NEST_12, lacksAdapter } from '../support/app.js';
import { slowCases } from '../support/ci.js';
import { scratchFolder } from '../support/sample.js';
import { startSmallServer } from '../support/small-server.js';

async function signalDuringUpload(adapter: string, shutdown: string) {
  const folder = scratchFolder();
  const { child, url } = await startSmallServer(adapter, shutdown, { TMPDIR: folder.path });
  onTestFinished(() => (child.kill('SIGKILL'), folder.remove()));
  const files = () => readdirSync(folder.path);

  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  const upload = httpRequest(`${url}/echo`, { method: 'POST', headers, agent: false }).on('error', () => {});
  upload.write(`--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n${'x'.repeat(1_000_000)}`);
  await expect.poll(files, { timeout: 10_000 }).toHaveLength(1);
  const exited = once(child, 'exit');
  child.kill('SIGTERM');
  return { upload, exited, files };
}

for (const { value: adapter, isSkipped } of slowCases(ADAPTERS)) {
  describe.skipIf(isSkipped || lacksAdapter(adapter))(`after SIGTERM on ${adapter}, an upload leaves no file`, () => {
    test.for<[string, unknown]>([
      ['none', [null, 'SIGTERM']],
      ['forced', [null, 'SIGTERM']],
      ['exit', [0, null]],
    ])("when the app's own shutdown handling is %s", async ([shutdown, ending], { skip }) => {
      const isUnsupported = shutdown === 'forced' && adapter === 'fastify' && !IS_NEST_12;
      skip(isUnsupported, "Nest 11.1 doesn't pass forceCloseConnections to Fastify.");
      const { exited, files } = await signalDuringUpload(adapter, shutdown);
      expect(await exited).toEqual(ending);
      expect(files()).toEqual([]);
    });

    test('when the app lets the upload finish', async () => {
      const { upload, exited, files } = await signalDuringUpload(adapter, 'graceful');
      await setTimeout(200);
      const [response] = await once(upload.end('\r\n--b--'), 'response');
      expect(response.resume().statusCode).toBe(200);
      await exited;
      expect(files()).toEqual([]);
    });
  });
}
