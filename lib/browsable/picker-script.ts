/** Offers a relation's rows under its box. They are fetched from their viewset as the user, so its policies decide. */
export const PICKER_SCRIPT = String.raw`
const MOST_OPTIONS = 50;
const MOST_PAGES = 5;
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
  // A list with no search of its own is looked through here, for a few pages.
  for (let page = 0; url && page < (text && search === undefined ? MOST_PAGES : 1); page++) {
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
  return { found, hasMore: Boolean(url) || found.length > MOST_OPTIONS };
}

function closeOptions(box) {
  latestSearch++;
  box.parentElement.querySelector('ul')?.remove();
  box.setAttribute('aria-expanded', 'false');
  for (const name of ['aria-controls', 'aria-activedescendant']) box.removeAttribute(name);
}

async function openOptions(box, text) {
  const turn = ++latestSearch;
  const { found = [], hasMore, message } = await findRows(box.dataset, text).catch((error) => error);
  if (turn !== latestSearch) return;
  const make = (tag, content, values) => {
    const element = Object.assign(document.createElement(tag), { textContent: content });
    for (const [name, value] of Object.entries(values)) element.setAttribute(name, value);
    return element;
  };
  const list = make('ul', '', { id: 'options', role: 'listbox', tabindex: -1, 'aria-label': box.labels[0]?.textContent ?? 'Options' });
  found.slice(0, MOST_OPTIONS).forEach(({ value, name }, index) => list.append(make('li', name, { id: 'option-' + index, role: 'option', 'data-value': value })));
  const note = message ?? (found.length === 0 ? 'Nothing found.' : hasMore && 'Type to find more.');
  if (note) list.append(make('li', note, { role: 'option', 'aria-disabled': true }));
  closeOptions(box);
  box.after(list);
  for (const [name, value] of Object.entries({ role: 'combobox', 'aria-expanded': true, 'aria-controls': list.id })) box.setAttribute(name, value);
}

function choose(option) {
  const box = option.parentElement.previousElementSibling;
  box.value = option.dataset.value;
  closeOptions(box);
}

const onBox = (type, act) => document.addEventListener(type, (event) => event.target.dataset?.list && act(event.target, event));
let typing;
onBox('focusin', (box) => {
  box.setAttribute('role', 'combobox');
  closeOptions(box);
  openOptions(box, '');
});
onBox('focusout', (box) => (clearTimeout(typing), closeOptions(box)));
onBox('input', (box) => {
  clearTimeout(typing);
  typing = setTimeout(() => openOptions(box, box.value.trim()), 150);
});
onBox('keydown', (box, event) => {
  const options = [...box.parentElement.querySelectorAll('[data-value]')];
  const at = options.findIndex((option) => option.ariaSelected === 'true');
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === 'Escape') closeOptions(box);
  else if (event.key === 'Enter' && at !== -1) choose(options[at]);
  else if (step && options.length === 0) openOptions(box, '');
  else if (step) {
    const next = options.at((Math.max(at, step < 0 ? 0 : -1) + step) % options.length);
    for (const option of options) option.ariaSelected = option === next;
    box.setAttribute('aria-activedescendant', next.id);
    next.scrollIntoView({ block: 'nearest' });
  } else return;
  event.preventDefault();
});
// Before the box loses the focus, which would close the list under the pointer.
document.addEventListener('mousedown', (event) => event.target.closest?.('.picker ul') && event.preventDefault());
document.addEventListener('click', (event) => event.target.matches('.picker [data-value]') && choose(event.target));
`;
