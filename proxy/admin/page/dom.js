// Strings become text nodes and are never parsed, so a key or a name cannot be taken for markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);
export const quiet = (text, tag = "span") => html(tag, { class: "quiet" }, text);
export const code = (text) => html("code", {}, text);
export const byId = (id) => document.getElementById(id);

// Touches only what differs, so that scrolling, selection and focus outlast a refresh.
function patch(parent, wanted) {
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.append(node);
    else if (!present.cloneNode().isEqualNode(node.cloneNode())) present.replaceWith(node);
    else patch(present, [...node.childNodes]);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export function show(id, ...children) {
  patch(byId(id), [...html("div", {}, ...children).childNodes]);
}
