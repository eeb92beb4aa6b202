// Times, numbers and elements. Text enters the page only as text nodes, never as markup.

/** @type {[string, number][]} */
const UNITS = [["y", 31_557_600_000], ["d", 86_400_000], ["h", 3_600_000], ["m", 60_000], ["s", 1_000]];

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * A key or a partition's name, which may be cut short, so that the whole of it shows on hovering.
 * @param {string} tag
 * @param {string} className
 * @param {string} name
 * @returns {HTMLElement}
 */
export function named(tag, className, name) {
  const made = element(tag, className, name === "" ? element("span", "faint", "(no name)") : name);
  made.title = name;
  return made;
}

/**
 * In UTC.
 * @param {number} ms
 * @returns {string}
 */
export function date(ms) {
  const time = new Date(ms);
  return Number.isNaN(time.getTime()) ? `${ms} ms` : time.toISOString().replace("T", " ").replace(/(\.000)?Z$/, "");
}

/**
 * In its two largest units, such as `3m 20s`.
 * @param {number} ms
 * @returns {string}
 */
export function duration(ms) {
  if (ms < 1_000) return `${Math.round(ms)}ms`;
  if (ms < 60_000) return `${Math.floor(ms / 100) / 10}s`;
  const at = UNITS.findIndex(([, size]) => ms >= size);
  const [[large, largeMs], [small, smallMs]] = UNITS.slice(at);
  const rest = Math.floor((ms % largeMs) / smallMs);
  return `${Math.floor(ms / largeMs)}${large}${rest > 0 ? ` ${rest}${small}` : ""}`;
}

/**
 * @param {number} ms
 * @param {number} clockMs
 * @returns {string}
 */
export function againstClock(ms, clockMs) {
  return `${duration(Math.abs(clockMs - ms))} ${ms > clockMs ? "ahead of" : "behind"} the clock`;
}

/**
 * @param {number} value
 * @returns {string}
 */
export function count(value) {
  return value.toLocaleString("en");
}
