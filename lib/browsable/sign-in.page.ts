import { queryOf } from '../http/native.js';
import { isRecord } from '../http/records.js';
import { isMessageList, NON_FIELD_ERRORS } from '../http/validation-error.js';
import { attributes, html, type Html } from '../renderers/html.js';
import { errorsOf, type Answer } from './view-result.js';
import { alert } from './controls.js';
import { ownUrl } from './navigation.js';

export function signInPage(answer: Answer): Html {
  const { request, data, submission } = answer;
  const [errors = {}, typed = {}] = [errorsOf(answer), submission?.typed].map((each) =>
    isRecord(each) ? each : undefined,
  );
  const messagesFor = (name: string): string[] => (isMessageList(errors[name]) ? errors[name] : []);
  const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  const detail = isRecord(data) && errorsOf(answer) === undefined ? textOf(data.detail) : undefined;
  const next = textOf(typed.next) ?? queryOf(request.url).get('next') ?? '';

  const field = (name: string, label: string, more: Record<string, string | boolean | undefined>): Html => {
    const messages = messagesFor(name);
    const described = messages.length > 0 && { 'aria-invalid': 'true', 'aria-describedby': `${name}-error` };
    return html`<div class="field">
      <label for="${name}">${label}</label>
      <input${attributes({ id: name, name, required: true, ...more, ...described })}>
      ${described && html`<p class="error" id="${name}-error">${messages.join(' ')}</p>`}
      </div>`;
  };
  const username = textOf(typed.username);
  return html`<section class="card narrow">
    <h1>Sign in</h1>
    <form method="post" action="${ownUrl(request)}">
    ${alert(detail ? [detail] : messagesFor(NON_FIELD_ERRORS))}
    <input type="hidden" name="next" value="${next}">
    ${field('username', 'Username', { value: username, autocomplete: 'username', autocapitalize: 'none', autofocus: !username })}
    ${field('password', 'Password', { type: 'password', autocomplete: 'current-password', autofocus: Boolean(username) })}
    <button class="button primary">Sign in</button>
    </form>
    </section>`;
}
