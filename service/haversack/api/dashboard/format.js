// Numbers, times and the API's codes, as people read them. Amounts come in any units, from 1e-12 to 1e15.

const NOTHING = "–";
const DATE = { day: "numeric", month: "short", year: "numeric" };
const TIME = { hour: "2-digit", minute: "2-digit" };

const numbers = (options) => new Intl.NumberFormat("en", options).format;
const times = (options) => new Intl.DateTimeFormat("en-GB", options).format;

const whole = numbers({ maximumFractionDigits: 0 });
const fourDigits = numbers({ maximumSignificantDigits: 4 });
const cents = numbers({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const allDigits = numbers({ maximumSignificantDigits: 15 });
const compact = numbers({ notation: "compact", maximumSignificantDigits: 4 });
const scientific = numbers({ notation: "scientific", maximumSignificantDigits: 3 });

export const count = whole;
export const clock = times({ timeStyle: "medium" });
export const hour = times({ timeStyle: "short" });
export const day = times({ day: "numeric", month: "short" });
export const instant = times({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
export const moment = times({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });

export function amount(value) {
  if (value == null) return NOTHING;
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-5)) return scientific(value).toLowerCase();
  if (size >= 1e9) return compact(value);
  if (Number.isInteger(value)) return whole(value || 0);
  return size >= 10 || Number(value.toFixed(2)) === Number(value.toPrecision(4)) ? cents(value) : fourDigits(value);
}

/** Unrounded, and with the two decimals of money where it has one. */
export const exact = (value) => allDigits(value || 0).replace(/\.\d$/, "$&0");

/** With its year, in the reader's zone unless another is given. */
export const dated = (time, timeZone) => times({ ...DATE, ...TIME, timeZone, timeZoneName: "short" })(new Date(time));
/** A time as it is written, whatever its zone. */
export const wallTime = (time) => times({ ...DATE, ...TIME, timeZone: "UTC" })(new Date(`${time.slice(0, 16)}Z`));
export const calendarDay = (date, isShort) =>
  times({ ...DATE, year: isShort ? undefined : "numeric", timeZone: "UTC" })(new Date(date));
export const calendarMonth = (month) => times({ ...DATE, day: undefined, timeZone: "UTC" })(new Date(month));

export function flight({ starts_at, ends_at, timezone }) {
  const ends = [starts_at && `from ${dated(starts_at, timezone)}`, ends_at && `until ${dated(ends_at, timezone)}`];
  return ends.filter(Boolean).join(" ");
}

export const signed = (value, format = amount) =>
  (value > 0 ? "+" : value < 0 ? "-" : "") + format(value && Math.abs(value));

/** Rounded to the second digit of `uncertainty`, since further ones mean nothing. */
export function roughly(value, uncertainty) {
  if (!(uncertainty > 0)) return value;
  const step = 10 ** (Math.floor(Math.log10(uncertainty)) - 1);
  return Math.round(value / step) * step || value; // an end that is not 0 never reads as 0
}

/** Short enough for an axis. */
export function tick(value) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-3)) return scientific(value).toLowerCase();
  return size >= 1000 ? compact(value) : fourDigits(value || 0);
}

/** Rounding never hides a little, nor shows nearly all as all. */
export function percent(share) {
  if (share == null) return NOTHING;
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return "99.9%";
  const nearEdge = share < 0.01 || (share > 0.99 && share < 1);
  return nearEdge ? `${fourDigits(Math.round(share * 1000) / 10)}%` : `${amount(Math.round(share * 100))}%`;
}

/** A young campaign's plan is next to nothing, so its pace can be any size. */
export const pace = (share) => (share >= 10 ? ">999%" : percent(share));

export function duration(seconds) {
  if (seconds == null) return NOTHING;
  const units = [["d", 86_400], ["h", 3600], ["min", 60], ["s", 1], ["ms", 0.001]];
  const [unit, length] = units.find(([, length]) => seconds >= length) ?? units.at(-1);
  return `${fourDigits(Math.round((seconds / length) * 10) / 10)} ${unit}`;
}

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

/** A code such as `budget_held`. */
export const words = (code) => capital(code.replaceAll("_", " "));
