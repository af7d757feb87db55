// Colours, number formats, ticks and axis styles that the charts and the pictures of fields share.

const INK = "#1d2733";
const SOFT = "#5b6876";
const FONT = getComputedStyle(document.body).fontFamily;
const DASHES = { solid: [], dashed: [6, 3], dotted: [2, 3] };
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const DAY = 86_400_000;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Return a number as text, to `digits` significant digits and without trailing zeros. */
function shown(value, digits = 4) {
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

/** Return a number as text, rounded to the greatest power of ten that is no more than `resolution`. */
function shownTo(value, resolution, digits = 9) {
  const step = 10 ** Math.floor(Math.log10(resolution));
  return shown(step ? Math.round(value / step) * step : value, digits);
}

/** Return a value and its error bar, both rounded at the bar's second digit. */
function withBar(value, bar) {
  const exponent = Math.floor(Math.log10(Math.max(Math.abs(value), bar)));
  const last = Math.max(Math.floor(Math.log10(bar)) - 1, exponent - 5);
  const power = -4 <= exponent && exponent <= 4 ? 0 : exponent;
  const [middle, half] = [Math.round(value / 10 ** last), Math.max(Math.ceil(bar / 10 ** last - 1e-6), 1)].map(
    (steps) => (steps * 10 ** (last - power)).toFixed(Math.max(power - last, 0)),
  );
  return power ? `(${middle} ± ${half})e${power}` : `${middle} ± ${half}`;
}

/** Return a time in ms as "2024-06-03 14:00:00". A run has no time zone, so the reader's plays no part. */
function dateAndTime(time) {
  return new Date(1000 * Math.round(time / 1000)).toISOString().slice(0, 19).replace("T", " ");
}

/** Return text with line breaks at spaces, so that a line has at most `room` characters if it can. */
function wrapped(text, room) {
  return text.replace(new RegExp(`(?=.{${room + 1}})(.{1,${room}}) `, "g"), "$1\n");
}

// A tick is a pair of a value and its label.

function labelled(values) {
  const sizes = values.map(Math.abs).filter(Boolean);
  const inFull = Math.min(...sizes) >= 1e-4 && Math.max(...sizes) >= 1e-3 && Math.max(...sizes) < 1e6;
  return values.map((value) => [value, inFull ? String(Number(value.toPrecision(11))) : shown(value, 11)]);
}

/** Return about `count` ticks at round values between two ends, and never fewer than two. */
function linearTicks(low, high, count) {
  const { major } = new Bokeh.BasicTicker().get_ticks_no_defaults(low, high, NaN, count);
  return major.length < 2 && count < 10 ? linearTicks(low, high, count + 1) : labelled(major);
}

/** Return ticks for a logarithmic scale, which reaches zero if it turns linear below some value. */
function logTicks(low, high, count, linearBelow = 0) {
  const [first, last] = [Math.max(low, linearBelow), high].map(Math.log10);
  if (!(last - first >= 1)) return linearTicks(low, high, count);
  const digits = [
    [1, 2, 5],
    [1, 3],
  ].find(({ length }) => length * (last - first) <= count + 2) ?? [1];
  const stride = Math.ceil((last - first) / (count + 2));
  const values = low <= 0 ? [0] : [];
  for (let power = stride * Math.floor(first / stride); power <= last + 1e-9; power += stride) {
    const within = (value) => Math.log10(value) > first - 1e-9 && Math.log10(value) < last + 1e-9;
    values.push(...digits.map((digit) => Number(`${digit}e${power}`)).filter(within));
  }
  return labelled(values);
}

/** Return ticks for times in ms. A second line gives the date or the year at first, and where it changes. */
function timeTicks(low, high, count) {
  const { major } = new Bokeh.DatetimeTicker().get_ticks_no_defaults(low, high, NaN, count);
  const times = major.filter((time) => low <= time && time <= high);
  if (times.length < 2 && count < 10) return timeTicks(low, high, count + 1);
  const areAll = (unit) => times.every((time) => time % unit === 0);
  const lines = times.map((time) => {
    const date = new Date(time);
    const [day, year] = [`${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`, date.getUTCFullYear()];
    return areAll(DAY) ? [day, year] : [dateAndTime(time).slice(11, areAll(60_000) ? 16 : 19), `${day} ${year}`];
  });
  return lines.map(([upper, lower], i) => [times[i], lower === lines[i - 1]?.[1] ? upper : `${upper}\n${lower}`]);
}

/** Style an axis, and let `ticksBetween(start, end)` choose its ticks afresh whenever its range changes. */
function styleAxis(axis, label, ticksBetween) {
  const labels = new Map();
  const get_ticks = (start, end) => {
    const ticks = ticksBetween(start, end);
    for (const [place, text] of ticks) labels.set(place, text);
    return { major: ticks.map(([place]) => place), minor: [] };
  };
  const doFormat = (places) => places.map((place) => labels.get(place));
  axis.setv({
    ticker: Object.assign(new Bokeh.BasicTicker(), { get_ticks }),
    formatter: Object.assign(new Bokeh.BasicTickFormatter(), { doFormat }),
    // Bokeh would read $$ in a plain string, such as a user's name, as mathematics.
    axis_label: label ? new Bokeh.PlainText({ text: label }) : null,
    axis_label_text_font: FONT,
    axis_label_text_font_size: "12px",
    axis_label_text_font_style: "normal",
    axis_label_text_color: INK,
    major_label_text_font: FONT,
    major_label_text_font_size: "12px",
    major_label_text_color: SOFT,
    major_label_policy: new Bokeh.NoOverlap({ min_distance: 4 }),
    axis_line_color: SOFT,
    major_tick_line_color: SOFT,
    major_tick_in: 0,
    major_tick_out: 4,
  });
}

/** Return the data of an image glyph that has one picture. `values` has the bottom row first. */
function imageOf(values, rows, columns) {
  return [Bokeh.require("core/util/ndarray").ndarray(values, { shape: [rows, columns] })];
}
