// @ts-check
// Builds elements. Nothing here parses markup, so text from other groups cannot become any.

/** @typedef {(event: any) => void} Listener */
/** @typedef {Record<string, string | number | boolean | null | undefined | Listener>} Attributes */

/**
 * An HTML element. An attribute whose value is a function, such as `onclick`, is a listener.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Content[]} content
 */
export function h(tag, attributes = {}, ...content) {
  return fill(dress(document.createElement(tag), attributes), content);
}

/**
 * An SVG element.
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Content[]} content
 */
export function svg(tag, attributes, ...content) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  return fill(dress(element, attributes), content);
}

/**
 * Replaces what an element holds.
 * @template {Element} E
 * @param {E} element
 * @param {Content[]} content
 */
export function fill(element, ...content) {
  const fragment = document.createDocumentFragment();
  /** @param {Content} part */
  const add = (part) => (Array.isArray(part) ? part.forEach(add) : part && fragment.append(part));
  add(content);
  element.replaceChildren(fragment);
  return element;
}

/**
 * As `fill`, but the focus stays in its place: on the control with the same label, as far down.
 * @param {HTMLElement} element
 * @param {Content[]} content
 */
export function refill(element, ...content) {
  const focused = document.activeElement;
  if (!focused || !element.contains(focused)) return fill(element, content);
  const alike = () =>
    [...element.querySelectorAll(focused.localName)].filter(
      (other) => other.textContent === focused.textContent,
    );
  const position = alike().indexOf(focused);
  fill(element, content);
  const heir = alike()[position] ?? alike().at(-1) ?? element;
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
  return element;
}

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element
 * @param {Attributes} attributes
 */
function dress(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === null || value === undefined) continue;
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value);
    // The content security policy forbids a `style` attribute, and allows this.
    else if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else element.setAttribute(name, value === true ? '' : String(value));
  }
  return element;
}

/**
 * One of the elements in `index.html`.
 * @param {'skip' | 'menu' | 'account' | 'view' | 'toast'} id
 */
export function landmark(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * The parts that are not empty, with `separator` between them.
 * @param {Content[]} parts
 * @param {string} separator
 * @returns {Content[]}
 */
export function joined(parts, separator) {
  return parts.filter(Boolean).map((part, position) => [position > 0 && separator, part]);
}

/**
 * A link to another site, or plain text if the address is not http or https.
 * @param {string} url
 * @param {string} [label]
 */
export function webLink(url, label = url) {
  if (!/^https?:\/\//i.test(url)) return label;
  return h('a', { href: url, target: '_blank', rel: 'noopener noreferrer' }, label);
}
