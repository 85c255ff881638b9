export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  return document.getElementById(id) as E;
}

/** Text goes in as text nodes, never as markup. */
export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function wholeRow(text: string, columns: number): HTMLElement {
  const cell = element('td', 'faint', text);
  cell.setAttribute('colspan', String(columns));
  return element('tr', '', cell);
}

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

export function compact(value: number): string {
  return COMPACT.format(value >= 10 && value < 1000 ? Math.round(value) : value);
}

/** Every time on the page is in UTC. */
export function timeText(time: number): string {
  const text = new Date(time).toJSON() as string | null;
  return text === null ? String(time) : `${text.replace('T', ' ').replace(/(\.000)?Z$/, '')} UTC`;
}

/** Changes only what differs, so that a selection, a focus and a scroll position stay. */
export function patch(parent: Node, children: readonly Node[]): void {
  for (const [i, wanted] of children.entries()) {
    const present = parent.childNodes[i];
    if (present === undefined) parent.appendChild(wanted);
    else if (present.isEqualNode(wanted)) continue;
    else if (present instanceof Element && present.cloneNode().isEqualNode(wanted.cloneNode()))
      patch(present, [...wanted.childNodes]);
    else parent.replaceChild(wanted, present);
  }
  while (parent.childNodes.length > children.length) parent.lastChild!.remove();
}
