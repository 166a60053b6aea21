import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { AppModule } from './app.module.js';

const port = process.env.PORT || '8000';
if (!/^\d+$/.test(port) || Number(port) > 65_535) exit(`PORT is "${port}". It must be a number up to 65535.`);

const app = await NestFactory.create(AppModule, { logger: ['fatal', 'error', 'warn'], abortOnError: false }).catch(
  (error: Error) => exit(`The sample could not start: ${error.message || String(error)}`),
);
app.enableShutdownHooks();

const about = new DocumentBuilder().setTitle('Snippets API').setVersion('1').build();
SwaggerModule.setup('docs', app, await createDocument(app, about));

await app.init();
app.useLogger(['fatal']);
await app.listen(port, '127.0.0.1').catch((error: NodeJS.ErrnoException) => {
  exit(error.code === 'EADDRINUSE' ? `Port ${port} is taken. Choose another: PORT=8080 npm start` : error.message);
});
app.useLogger(['fatal', 'error', 'warn']);
console.log(`The snippets API is at ${await app.getUrl()}/`);

function exit(message: string): never {
  console.error(message);
  process.exit(1);
}
