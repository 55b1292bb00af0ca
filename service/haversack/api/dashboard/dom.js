// Building and updating the page. Strings only ever become text nodes, so a user's name cannot become markup.

/** An element. Attributes that are functions become handlers; children that are null or false are left out. */
export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Make `parent` hold `children`, keeping the nodes it has, and with them focus, selection and what was typed.
 * An element with a `data-key` is only ever reused for the same key, so the focus follows its row to a new place.
 */
export function update(parent, ...children) {
  const keyOf = (node) => node.dataset?.key;
  const present = [...parent.childNodes];
  const keyed = new Map(present.filter(keyOf).map((node) => [keyOf(node), node]));
  const unkeyed = present.filter((node) => !keyOf(node));
  const wanted = nodes(children).map((node) => {
    const old = keyOf(node) ? keyed.get(keyOf(node)) : unkeyed.shift();
    if (old?.nodeName !== node.nodeName) return node;
    if (old instanceof Element) imitate(old, node);
    else if (old.data !== node.data) old.data = node.data;
    return old;
  });
  const [staying, focused] = [new Set(wanted), document.activeElement];
  for (const old of present) if (!staying.has(old)) old.remove();
  wanted.forEach(
    (node, place) => node === parent.childNodes[place] || parent.insertBefore(node, parent.childNodes[place] ?? null),
  );
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true }); // moving a node takes its focus
}

const handlers = new WeakMap();

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") listen(element, name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

function listen(element, event, handler) {
  element[event] = handler;
  handlers.set(element, [...(handlers.get(element) ?? []), event]);
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false)
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

function imitate(element, model) {
  for (const name of element.getAttributeNames()) if (!model.hasAttribute(name)) element.removeAttribute(name);
  for (const { name, value } of model.attributes) {
    if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  }
  for (const event of handlers.get(element) ?? []) element[event] = null;
  handlers.delete(element);
  for (const event of handlers.get(model) ?? []) listen(element, event, model[event]);
  update(element, ...model.childNodes);
}
