// Generates an app with `nest new`, adds this package and a view, and checks that the app's build and tests pass
// without any change to their configuration.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inScratchFolder, pack, run } from './scratch.mjs';

const INSTALLERS = { npm: ['npm', 'install', '--loglevel=error'], pnpm: ['npx', '--yes', 'pnpm@10', 'add'] };

const VIEW = `import { ApiController, ApiView, CharField, CleanedData } from 'nestjs-rest-framework';

export class NoteForm {
  @CharField() text!: string;
}

@ApiController('notes')
export class NotesController {
  @ApiView(['POST'])
  create(@CleanedData() note: NoteForm) {
    return note;
  }
}
`;

const VIEW_TEST = `
  it('/notes (POST)', async () => {
    const post = (type: string, body: string) => request(app.getHttpServer()).post('/notes').type(type).send(body);
    await post('json', '{}').expect(400, { text: ['This field is required.'] });
    await post('application/x-www-form-urlencoded; charset=windows-1252', 'text=+%80').expect(200, { text: '€' });
  });
});
`;

/** Rewrites a generated file. Throws if `change` has no effect, which means that Nest's template has changed. */
function edit(path, change) {
  const before = readFileSync(path, 'utf8');
  if (change(before) === before) throw new Error(`${path} no longer contains the text that this script edits.`);
  writeFileSync(path, change(before));
}

inScratchFolder((scratch) => {
  const { tarball } = pack(scratch);
  for (const [nest, installer] of [
    [11, 'npm'],
    [11, 'pnpm'],
    [12, 'npm'],
  ]) {
    const name = `nest-${nest}-${installer}`;
    const app = join(scratch, name);
    run(
      scratch,
      'npx',
      '--yes',
      '--loglevel=error',
      `@nestjs/cli@${nest}`,
      'new',
      name,
      '--skip-git',
      '--skip-install',
      '--strict',
      '-p',
      installer,
    );
    run(app, ...INSTALLERS[installer], tarball);
    run(app, 'npm', 'exec', 'nest', 'generate', 'controller', 'notes');
    writeFileSync(join(app, 'src/notes/notes.controller.ts'), VIEW);
    edit(join(app, 'src/app.module.ts'), (text) =>
      text
        .replace(/imports: \[(.*?)\]/s, 'imports: [RestFrameworkModule.forRoot(), $1]')
        .replace(/^/, "import { RestFrameworkModule } from 'nestjs-rest-framework';\n"),
    );
    edit(join(app, 'test/app.e2e-spec.ts'), (text) => text.replace(/\}\);\s*$/, () => VIEW_TEST));
    for (const script of ['build', 'test', 'test:e2e']) run(app, 'npm', 'run', script);
    console.log(`ok: nest new ${nest}, with ${installer}`);
  }
});
