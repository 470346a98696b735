/** Asks the server, and makes elements. Whatever comes from a federate only ever becomes a text node. */

/** @param {string} id @returns {HTMLInputElement} */
export const part = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
export function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

/** @param {string} text @param {() => void} act @param {boolean} [isPressed] */
export function link(text, act, isPressed = false) {
  const button = make("button", "link", text);
  button.ariaPressed = String(isPressed);
  button.addEventListener("click", act);
  return button;
}

/** @param {string[]} headings @param {(Node | string)[][]} rows */
export function table(headings, rows) {
  const row = (/** @type {string} */ tag, /** @type {(Node | string)[]} */ cells) => make("tr", "", ...cells.map((cell) => make(tag, "", cell)));
  return make("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
}

/** Replaces only the children that differ, so that the others can be clicked and copied from. @param {string} id @param {Element[]} children */
export function fill(id, children) {
  const parent = part(id);
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
}

/** Sets the choices of a list, and keeps what is chosen. @param {string} id @param {string[][]} choices each a text and a value */
export function offer(id, choices) {
  const chosen = part(id).value;
  fill(id, choices.map(([text, value]) => new Option(text, value)));
  if (choices.some(([, value]) => value === chosen)) part(id).value = chosen;
}

/** @param {string} route @param {Record<string, number | string>} query @returns {Promise<any>} */
export async function get(route, query = {}) {
  const parameters = new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)]));
  if (document.body.classList.contains("is-recorded")) parameters.set("position", part("position").value);
  const response = await fetch(`api/inspect/${route}?${parameters}`);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Has the page refresh now. */
export const changed = () => void dispatchEvent(new Event("changed"));

/** @param {number} number */
export const count = (number) => Math.round(number).toLocaleString("en");

/** @param {number} number @param {string} one @param {string} [several] */
export const counted = (number, one, several = `${one}s`) => `${count(number)} ${number === 1 ? one : several}`;

/** @param {string} path */
export const withoutRoot = (path) => path.replace(/^HLA\w+Root\./, "");

/** @param {string} path */
export const lastName = (path) => path.slice(path.lastIndexOf(".") + 1);
