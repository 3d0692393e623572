/** Small helpers for the page. Text only ever goes in as text: nothing here parses markup. */

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that a screen reader does not say it again. */
export function setText(node: HTMLElement, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

/** Whether a key belongs to a field or a dialog, and so is no shortcut. */
export function isTyping({ target }: KeyboardEvent): boolean {
  const fields = "textarea, select, dialog, input:not([type=radio], [type=range], [type=checkbox])";
  return target instanceof Element && target.closest(fields) !== null;
}
