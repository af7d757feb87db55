// This file unpacks the plotting library and the arrays that html.py packed into the page.

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function loadLibrary() {
  const script = document.createElement("script");
  script.textContent = await (await inflate(document.getElementById("library").textContent)).text();
  document.head.append(script);
  Bokeh.logger.set_level("warn");
}

async function unpackArray({ packed, kind }) {
  const Type = { f4: Float32Array, f8: Float64Array, i4: Int32Array }[kind];
  const sorted = new Uint8Array(await (await inflate(packed)).arrayBuffer());
  const size = Type.BYTES_PER_ELEMENT;
  const count = sorted.length / size;
  const bytes = new Uint8Array(sorted.length);
  for (let byte = 0; byte < size; byte++) {
    for (let i = 0; i < count; i++) bytes[i * size + byte] = sorted[byte * count + i];
  }
  const words = new Uint32Array(bytes.buffer);
  for (let i = size / 4; i < words.length; i++) words[i] += words[i - size / 4];
  return new Type(bytes.buffer);
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return Promise.all(value.map(unpack));
  if (typeof value.packed === "string") return unpackArray(value);
  const entries = Object.entries(value).map(async ([key, item]) => [key, await unpack(item)]);
  return Object.fromEntries(await Promise.all(entries));
}

/** Return one number or many as an array, with NaN where JSON had null. */
function numbers(values) {
  return Float64Array.from(typeof values === "number" ? [values] : values, (value) => value ?? NaN);
}

/** Return the least and the greatest of the finite values. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** Return the item for which `measure` is least, or nothing if there are no items. */
function least(items, measure) {
  return items.reduce((best, item) => (measure(item) < measure(best) ? item : best), items[0]);
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** Return a number without the false digits that it has if it was packed in single precision. */
function trimmed(value) {
  return Math.fround(value) === value ? Number(value.toPrecision(7)) : value;
}
