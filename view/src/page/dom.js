// Making elements. Strings always become text nodes, so no name can become markup.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {Node | string | null | undefined | false} Child */

const ROBOT_COLOURS = ["#2563c9", "#0b8573", "#8a4fd3", "#b8417f", "#5c7c14", "#9a5b1e", "#0e7fa3", "#55607a"];

/** Outlines on a 16 by 16 grid. Whatever has a colour also has one of these, or a word. */
const ICONS = {
  fault: "M9.5 1 3 9h4l-1 6 7-8.5H8.8z",
  outage: "M1 7h4.5v2H1zm9.5 0H15v2h-4.5zM8.7 2l1.6.5-3 11.5-1.6-.5z",
  diagnosis: "M7 1.5a5.5 5.5 0 1 0 3 10.1l3.4 3.4 1.6-1.6-3.4-3.4A5.5 5.5 0 0 0 7 1.5zm0 2.2a3.3 3.3 0 1 1 0 6.6 3.3 3.3 0 0 1 0-6.6z",
  hold: "M3.5 2.5h3.3v11H3.5zm5.7 0h3.3v11H9.2z",
  plan: "M8 1l7 7-7 7-7-7z",
  resume: "M4 2l10 6-10 6z",
  halt: "M3 3h10v10H3z",
  violation: "M8 1l7.5 13.5H.5zM7 6v4.5h2V6zm0 5.5v1.7h2v-1.7z",
  yes: "M6 10.4 13 3.4 14.6 5 6 13.6 1.4 9 3 7.4z",
  no: "M4 2.4l4 4 4-4L13.6 4l-4 4 4 4-1.6 1.6-4-4-4 4L2.4 12l4-4-4-4z",
};

/** @typedef {keyof typeof ICONS} Icon */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 */
export function assign(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(assign(document.createElement(tag), attributes), ...children);
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(assign(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes), ...children);
}

/**
 * @param {Icon} name
 * @param {Attributes} attributes
 */
export function icon(name, attributes = {}) {
  const path = svg("path", { d: ICONS[name], "fill-rule": "evenodd" });
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true", ...attributes }, path);
}

/**
 * @param {Attributes} attributes
 * @param {() => unknown} action
 * @param {Child[]} children
 */
export function button(attributes, action, ...children) {
  const element = html("button", attributes, ...children);
  element.addEventListener("click", action);
  return element;
}

/**
 * A message, with the names that it has in backticks set as code.
 * @param {string} text
 */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));
}

/** @param {string} id */
export function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Opens the page's one dialog.
 * @param {string} title
 * @param {Child[]} content
 */
export function openDialog(title, ...content) {
  const dialog = /** @type {HTMLDialogElement} */ (part("dialog"));
  const close = button({ "aria-label": "Close" }, () => dialog.close(), icon("no"));
  fill(dialog, html("h2", {}, title, close), ...content).showModal();
  return dialog;
}

/** @param {number} robot */
export function colourOf(robot) {
  return ROBOT_COLOURS[robot % ROBOT_COLOURS.length];
}

/**
 * "7.5 s" in the first minute, then "1:07.5".
 * @param {number} seconds
 * @param {number} digits
 */
export function clockText(seconds, digits = 1) {
  const rounded = Number(seconds.toFixed(digits));
  if (rounded < 60) return `${rounded.toFixed(digits)} s`;
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? 3 + digits : 2, "0");
  const minutes = Math.floor(rounded / 60);
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

/** Makes a test of whether its arguments differ from those of its last call, to skip redrawing. */
export function changeDetector() {
  /** @type {unknown[] | null} */
  let last = null;
  return (/** @type {unknown[]} */ ...values) => {
    const same = last?.every((value, index) => value === values[index]);
    last = values;
    return !same;
  };
}
