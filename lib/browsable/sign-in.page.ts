import { queryOf } from '../http/native.js';
import { isRecord } from '../http/records.js';
import { isMessageList, NON_FIELD_ERRORS } from '../http/validation-error.js';
import { attributes, html, type Html } from '../renderers/html.js';
import { validationErrorsOf, type ViewResult } from './view-result.js';
import { alert } from './controls.js';
import { currentUrl } from './navigation.js';

/** Renders the sign-in form. After a failed attempt, it shows the errors and the username that was entered. */
export function signInPage(result: ViewResult): Html {
  const { request, data, submission } = result;
  const validationErrors = validationErrorsOf(result);
  const errors = isRecord(validationErrors) ? validationErrors : {};
  const entered = isRecord(submission?.entered) ? submission.entered : {};
  const messagesFor = (name: string): string[] => (isMessageList(errors[name]) ? errors[name] : []);
  const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  const detail = isRecord(data) && validationErrors === undefined ? textOf(data.detail) : undefined;
  const next = textOf(entered.next) ?? queryOf(request.url).get('next') ?? '';

  const field = (name: string, label: string, extraAttributes: Record<string, string | boolean | undefined>): Html => {
    const messages = messagesFor(name);
    const errorAttributes = messages.length > 0 && { 'aria-invalid': 'true', 'aria-describedby': `${name}-error` };
    return html`<div class="field">
      <label for="${name}">${label}</label>
      <input${attributes({ id: name, name, required: true, ...extraAttributes, ...errorAttributes })}>
      ${errorAttributes && html`<p class="error" id="${name}-error">${messages.join(' ')}</p>`}
      </div>`;
  };
  const username = textOf(entered.username);
  return html`<section class="card narrow">
    <h1>Sign in</h1>
    <form method="post" action="${currentUrl(request)}">
    ${alert(detail ? [detail] : messagesFor(NON_FIELD_ERRORS))}
    <input type="hidden" name="next" value="${next}">
    ${field('username', 'Username', { value: username, autocomplete: 'username', autocapitalize: 'none', autofocus: !username })}
    ${field('password', 'Password', { type: 'password', autocomplete: 'current-password', autofocus: Boolean(username) })}
    <button class="button primary">Sign in</button>
    </form>
    </section>`;
}
