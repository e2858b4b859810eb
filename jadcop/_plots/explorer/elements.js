// Making elements and drawing on canvases. Text only ever becomes a text node, never markup.

const byId = (id) => document.getElementById(id);

const COLOURS = Object.fromEntries(
  ["ink", "muted", "faint", "line", "blue", "pale-blue", "orange", "green", "red"].map((name) => [
    name,
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`),
  ]),
);
const FONT = getComputedStyle(document.body).fontFamily;

/** An attribute whose value is a function, such as `click`, is a listener. */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) {
    if (child !== null) node.append(child);
  }
  return node;
}

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS(byId("tree").namespaceURI, tag), attributes, children);
}

function setChildren(node, ...children) {
  node.replaceChildren();
  filled(node, {}, children);
}

/** Labelled figures, for a <dl>. */
function figures(pairs) {
  return pairs.map(([label, value]) =>
    element("div", {}, element("dt", {}, label), element("dd", {}, value)),
  );
}

/** A cleared canvas that is sharp on any screen, to be drawn on in CSS pixels. */
function clearedPen(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `11px ${FONT}`;
  pen.textBaseline = "middle";
  return pen;
}

const withCommas = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${withCommas(count)} ${noun}${count === 1 ? "" : "s"}`;
const clamped = (value, low, high) => Math.max(low, Math.min(high, value));
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const totalShare = (steps) => steps.reduce((sum, step) => sum + step.share, 0);

function percent(share) {
  if (share === 0) return "0%";
  return share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(share < 0.0995 ? 1 : 0)}%`;
}

/** A long name loses its middle, since names often differ at the end. */
function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const head = Math.floor(most / 2);
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - most).join("")}`;
}
