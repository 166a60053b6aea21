/**
 * The browser script of the browsable API. It sends the requests that an HTML form can't, adds and removes list items,
 * and copies the curl command. Its listeners are on the document, so they keep working after `send` replaces the body.
 */
export const SCRIPT = String.raw`
document.documentElement.classList.add('js');

async function send(url, options) {
  try {
    const response = await fetch(url, { ...options, headers: { Accept: 'text/html', ...options.headers } });
    const text = await response.text();
    if (response.redirected) return location.assign(response.url);
    if (!response.headers.get('Content-Type')?.includes('html')) throw new Error(response.status + ' ' + text);
    const page = new DOMParser().parseFromString(text, 'text/html');
    document.title = page.title;
    document.body.replaceWith(page.body);
    (document.querySelector('[aria-invalid=true]') ?? document.querySelector('main')).focus();
  } catch (error) {
    alert('The request failed: ' + error.message);
  }
}

document.addEventListener('submit', (event) => {
  const { target: form, submitter } = event;
  const method = submitter?.dataset.method;
  // The form's attributes are read through methods, because a control named "action" or "method" shadows the form's
  // property of that name.
  const has = (name) => form.hasAttribute(name);
  // Blank controls are disabled during the submission, so that the browser omits them. This applies to every filter,
  // and to the secrets and nulls that an edit must leave unchanged.
  const optional = has('data-query') ? '[name]' : '[data-keep~=' + method + ']';
  const blank = [...form.querySelectorAll(optional)].filter((control) => control.value === '');
  for (const control of blank) control.disabled = true;
  setTimeout(() => blank.forEach((control) => (control.disabled = false)));
  if (!submitter?.hasAttribute('data-fetch')) return;

  event.preventDefault();
  const data = new FormData(form);
  const options = { method };
  if (data.has('_content')) {
    const type = data.get('_content_type');
    options.headers = { 'Content-Type': type };
    options.body = data.get('_content').replace(/\r?\n/g, type.startsWith('multipart/') ? '\r\n' : '\n');
  } else if (method !== 'DELETE' && method !== 'OPTIONS') {
    options.body = has('enctype') ? data : new URLSearchParams(data);
  }
  send(form.getAttribute('action'), options);
});

document.addEventListener('click', async (event) => {
  const button = event.target.closest('button');
  if (button?.dataset.add) {
    const list = button.closest('fieldset');
    const index = (list.dataset.next = Number(list.dataset.next) + 1);
    const row = list.querySelector(':scope > template').content.cloneNode(true);
    const fillInIndex = (root) => {
      for (const element of root.querySelectorAll('*')) {
        for (const attribute of element.attributes) attribute.value = attribute.value.replaceAll(button.dataset.add, index);
        if (element.content) fillInIndex(element.content);
      }
    };
    fillInIndex(row);
    const first = row.querySelector('input:not([type=hidden]), select, textarea');
    button.before(row);
    first?.focus();
  } else if (button?.hasAttribute('data-remove')) {
    const list = button.closest('.items');
    button.closest('.item').remove();
    list.querySelector(':scope > [data-add]').focus();
  } else if (button?.dataset.copy) {
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    const isCopied = await navigator.clipboard?.writeText(source.textContent).then(() => true, () => false);
    button.textContent = isCopied ? 'Copied' : 'Selected';
    setTimeout(() => (button.textContent = 'Copy'), 1500);
  }
});
`;
