/**
 * The browser script that lists related rows below a relation's input. It fetches them from their own viewset as the
 * current user, so that viewset's permissions and scope apply.
 */
export const PICKER_SCRIPT = String.raw`
const MAX_OPTIONS = 50;
const MAX_PAGES = 5;
let latestSearch = 0;

function nameOfRow(row, key) {
  const texts = [row.name, row.title, row.label, ...Object.values(row)];
  const name = texts.find((text) => typeof text === 'string' && text !== '' && !/^https?:/.test(text));
  if (name === undefined || name === key) return key;
  return /^https?:/.test(key) ? name : name + ' (' + key + ')';
}

async function findRows({ list, field, search, link }, text) {
  const found = [];
  let url = list + (text && search !== undefined ? '?search=' + encodeURIComponent(text) : '');
  // If the viewset has no search, the first few pages are fetched and filtered in the browser.
  for (let page = 0; url && page < (text && search === undefined ? MAX_PAGES : 1); page++) {
    const response = await fetch(url, { headers: { Accept: 'application/json' } });
    if (!response.ok) throw new Error('These can\'t be listed (' + response.status + ').');
    const body = await response.json();
    for (const row of body.results ?? body) {
      const key = String(row[field]);
      const value = link === undefined ? key : list.replace(/\/?$/, '/') + encodeURIComponent(key).replaceAll('.', '%2E');
      const name = nameOfRow(row, key);
      if (row[field] != null && (search !== undefined || name.toLowerCase().includes(text.toLowerCase()))) found.push({ value, name });
    }
    url = body.next;
  }
  return { found, hasMore: Boolean(url) || found.length > MAX_OPTIONS };
}

function closeOptions(input) {
  latestSearch++;
  input.parentElement.querySelector('ul')?.remove();
  input.setAttribute('aria-expanded', 'false');
  for (const name of ['aria-controls', 'aria-activedescendant']) input.removeAttribute(name);
}

async function openOptions(input, text) {
  const searchId = ++latestSearch;
  const { found = [], hasMore, message } = await findRows(input.dataset, text).catch((error) => error);
  if (searchId !== latestSearch) return;
  const createElement = (tag, content, values) => {
    const element = Object.assign(document.createElement(tag), { textContent: content });
    for (const [name, value] of Object.entries(values)) element.setAttribute(name, value);
    return element;
  };
  const list = createElement('ul', '', { id: 'options', role: 'listbox', tabindex: -1, 'aria-label': input.labels[0]?.textContent ?? 'Options' });
  found.slice(0, MAX_OPTIONS).forEach(({ value, name }, index) => list.append(createElement('li', name, { id: 'option-' + index, role: 'option', 'data-value': value })));
  const note = message ?? (found.length === 0 ? 'Nothing found.' : hasMore && 'Type to find more.');
  if (note) list.append(createElement('li', note, { role: 'option', 'aria-disabled': true }));
  closeOptions(input);
  input.after(list);
  for (const [name, value] of Object.entries({ role: 'combobox', 'aria-expanded': true, 'aria-controls': list.id })) input.setAttribute(name, value);
}

function choose(option) {
  const input = option.parentElement.previousElementSibling;
  input.value = option.dataset.value;
  closeOptions(input);
}

const onPickerInput = (type, handle) => document.addEventListener(type, (event) => event.target.dataset?.list && handle(event.target, event));
let debounceTimer;
onPickerInput('focusin', (input) => {
  input.setAttribute('role', 'combobox');
  closeOptions(input);
  openOptions(input, '');
});
onPickerInput('focusout', (input) => (clearTimeout(debounceTimer), closeOptions(input)));
onPickerInput('input', (input) => {
  clearTimeout(debounceTimer);
  debounceTimer = setTimeout(() => openOptions(input, input.value.trim()), 150);
});
onPickerInput('keydown', (input, event) => {
  const options = [...input.parentElement.querySelectorAll('[data-value]')];
  const selectedIndex = options.findIndex((option) => option.ariaSelected === 'true');
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === 'Escape') closeOptions(input);
  else if (event.key === 'Enter' && selectedIndex !== -1) choose(options[selectedIndex]);
  else if (step && options.length === 0) openOptions(input, '');
  else if (step) {
    const next = options.at((Math.max(selectedIndex, step < 0 ? 0 : -1) + step) % options.length);
    for (const option of options) option.ariaSelected = option === next;
    input.setAttribute('aria-activedescendant', next.id);
    next.scrollIntoView({ block: 'nearest' });
  } else return;
  event.preventDefault();
});
// Pressing the mouse on an option must not take the focus from the input, which would close the list before the click.
document.addEventListener('mousedown', (event) => event.target.closest?.('.picker ul') && event.preventDefault());
document.addEventListener('click', (event) => event.target.matches('.picker [data-value]') && choose(event.target));
`;
