// The part of the address after "#". It names the page and holds its search, so that a reload or a link keeps both.

/** Such as `#/shop/accounts/acme`. */
export const addressOf = (...parts) => `#/${parts.map(encode).join("/")}`;

export function readAddress() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  const [campaign, tab = "", item] = path.split("/").map(decode);
  return { campaign, tab, item, query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

/** It adds no step to the browser's history, and leaves out what is empty. */
export function keepInAddress(query) {
  const text = queryText(query);
  history.replaceState(null, "", (location.hash.split("?")[0] || "#/") + (text && `?${text}`));
}

export const queryText = (query) => String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));

const encode = (part) => encodeURIComponent(part).replaceAll("%3A", ":").replaceAll("%40", "@");

function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
