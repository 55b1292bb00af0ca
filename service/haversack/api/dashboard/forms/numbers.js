// Amounts as people type them. Whatever could be read in two ways is refused, since a wrong guess moves money.

const DECIMAL_MARK = new Intl.NumberFormat(navigator.language).format(0.5).includes(",") ? "," : ".";
// Whole digits in groups, as in 1,234,567 or India's 12,34,567.
const GROUPED = /^[1-9]\d{0,2}(?:(?:_\d{3})+|(?:_\d{2})+_\d{3})$/;
const SHAPE = /^(?<digits>[\d.,_]*\d[.,]?)(?:e(?<exponent>[+-]?\d{1,3})|_?(?<thousands>k))?$/i;
const MOST_DIGITS = 15;
const LARGEST = 1e15;

/** For a field: with the reader's decimal mark, and no marks between thousands. */
export function editable(value) {
  const plain = new Intl.NumberFormat("en", { useGrouping: false, maximumSignificantDigits: 17 });
  return value == null ? "" : plain.format(value).replace(".", DECIMAL_MARK);
}

/** A number that is not negative. Throws a RangeError that says what is wrong with the text. */
export function parseAmount(text) {
  const typed = text.normalize("NFKC").trim();
  if (/^[-−]/.test(typed)) throw new RangeError("it cannot be negative");
  const parts = typed.replace(/[\s'’]/g, "_").match(SHAPE)?.groups;
  const [whole, fraction] = parts ? split(parts.digits) : [];
  if (!parts || !(/^\d*$/.test(whole) || GROUPED.test(whole)) || !/^\d*$/.test(fraction)) {
    throw new RangeError(`“${typed}” is not a number. Write it like 1500 or 12${DECIMAL_MARK}50`);
  }
  const digits = whole.replaceAll("_", "");
  if ((digits + fraction).replace(/^0+|0+$/g, "").length > MOST_DIGITS) {
    throw new RangeError(`it can have at most ${MOST_DIGITS} digits`);
  }
  const value = Number(`0${digits}.${fraction}e${parts.thousands ? 3 : (parts.exponent ?? 0)}`);
  if (value > LARGEST) throw new RangeError("it is too large");
  return value;
}

/** Into the whole part, with "_" between its groups, and the fraction. */
function split(digits) {
  const place = Math.max(digits.lastIndexOf("."), digits.lastIndexOf(","));
  if (place < 0) return [digits, ""];
  const [before, mark, after] = [digits.slice(0, place), digits[place], digits.slice(place + 1)];
  const other = mark === "." ? "," : ".";
  const asGroups = [digits.replaceAll(mark, "_"), ""];
  if (before.includes(mark)) return asGroups;
  if (/^[1-9]\d{0,2}$/.test(before) && /^\d{3}$/.test(after)) {
    if (mark !== DECIMAL_MARK) return asGroups;
    // Few end a fraction with a needless 0, so this may well be another country's thousands.
    if (after.endsWith("0")) {
      throw new RangeError(
        `“${digits}” can be read in two ways. Write ${before}${after} or ${editable(Number(`${before}.${after}`))}`,
      );
    }
  }
  return [before.replaceAll(other, "_"), after];
}
