// Elements are built from nodes and text, never from markup, so users' words cannot become HTML.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(3).filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (text, kind = "muted") => html("p", { class: kind }, text);

/** Redraws a live part of the page. The keyboard keeps its place if that element has a `data-key`. */
export function redraw(box, ...children) {
  const key = box.contains(document.activeElement) && document.activeElement.dataset.key;
  box.replaceChildren(...children.flat(3).filter(Boolean));
  if (key) [...box.querySelectorAll("[data-key]")].find((element) => element.dataset.key === key)?.focus();
}

/** A headline figure, for a `dl`. */
export const fact = (name, value, detail) => html("div", {}, html("dt", {}, name), html("dd", {}, value), html("dd", {}, detail));

/** Columns are a heading and a class. On a phone each row becomes a card, and its cells carry their headings. */
export const stackedTable = (columns, rows) =>
  html("table", { class: "stacked" },
    html("thead", {}, html("tr", {}, columns.map(([name, kind]) => html("th", { scope: "col", class: kind }, name)))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell, index) =>
      html("td", { class: columns[index][1], "data-name": columns[index][0] }, cell && html("div", {}, cell)))))));
