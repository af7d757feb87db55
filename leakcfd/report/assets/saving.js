// A panel as a picture that stands alone, for a file or for paper, and its data as CSV.

const MARGIN = 8;
const PNG_SCALE = 4; // This makes 384 dots for each inch of the figure's size on the screen.
const ruler = element("canvas").getContext("2d");

function svgElement(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function textWidth(text, size = 12, weight = "normal") {
  ruler.font = `${weight} ${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

/** An SVG picture of a given width in pixels, which is filled from the top down. */
class Picture {
  parts = [];
  height = MARGIN / 2;

  constructor(width) {
    this.width = width;
  }

  /** Add text that begins at `x`, on as many lines as it needs. */
  text(text, x = MARGIN, size = 12, weight = "normal") {
    const lines = [];
    for (const word of text.split(" ")) {
      const fits = lines.length && textWidth(`${lines.at(-1)} ${word}`, size, weight) <= this.width - MARGIN - x;
      lines.push(fits ? `${lines.pop()} ${word}` : word);
    }
    for (const line of lines) {
      this.parts.push(
        svgElement("text", { x, y: this.height + size + 1, "font-size": size, "font-weight": weight }, line),
      );
      this.height += size + 5;
    }
  }

  plot(view) {
    const drawn = view.export("svg").ctx.get_svg();
    this.parts.push(svgElement("g", { transform: `translate(0 ${this.height})` }, ...drawn.childNodes));
    this.height += view.bbox.height;
  }

  /** Add a colour bar that begins at `x`. Its colours are flat steps, which every program draws alike. */
  key(key, x) {
    const [y, length] = [this.height + 3, Math.min(this.width - x - 24, 300)];
    key.stops.forEach((fill, i, { length: count }) => {
      const start = (length * i) / count;
      this.parts.push(svgElement("rect", { x: x + start, y, width: length - start, height: 10, fill }));
    });
    let free = 0;
    for (const [share, label] of key.ticks()) {
      const [at, half] = [x + share * length, textWidth(label) / 2 + 2];
      this.parts.push(svgElement("path", { d: `M${at} ${y + 10}v4`, stroke: SOFT }));
      if (at - half < free) continue;
      this.parts.push(svgElement("text", { x: at, y: y + 26, "text-anchor": "middle", fill: SOFT }, label));
      free = at + half;
    }
    this.height += 33;
  }

  /** Add the items of one of the page's legends, side by side as far as they fit. */
  legend(items) {
    let x = Infinity;
    for (const item of items) {
      const swatch = item.querySelector("svg");
      const [indent, weight] = swatch ? [29, "normal"] : [0, "bold"];
      const length = indent + textWidth(item.textContent, 12, weight);
      if (x + length > this.width - MARGIN) x = MARGIN;
      else this.height -= 17;
      if (swatch) {
        const look = { transform: `translate(${x} ${this.height + 2})`, stroke: swatch.getAttribute("stroke") };
        this.parts.push(svgElement("g", look, ...swatch.cloneNode(true).childNodes));
      }
      this.text(item.textContent, x + indent, 12, weight);
      x += length + 14;
    }
  }

  finished() {
    const [width, height] = [Math.ceil(this.width), Math.ceil(this.height + MARGIN)];
    const look = { viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": 12, fill: INK };
    return svgElement(
      "svg",
      { width, height, ...look },
      svgElement("rect", { width, height, fill: "white" }),
      ...this.parts,
    );
  }
}

/** Return a panel as it is now shown, with its title, its colour key and its legend, as an SVG element. */
function pictureOf({ view, figure: { title, key, legend, note } }) {
  const picture = new Picture(view.bbox.width);
  picture.text(title, MARGIN, 13, "bold");
  picture.plot(view);
  if (key && key.layer.label !== title) picture.text(key.layer.label, view.frame.bbox.left);
  if (key) picture.key(key, view.frame.bbox.left);
  picture.legend(legend);
  if (note) picture.text(note(), MARGIN, 11);
  return picture.finished();
}

async function svgText(panel) {
  await panel.figure.sharpen?.();
  // XML cannot hold the control characters that a user's name may have.
  return new XMLSerializer().serializeToString(pictureOf(panel)).replace(/[\0-\x08\v\f\x0e-\x1f]/g, " ");
}

async function pngBlob(panel) {
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(await svgText(panel))}` });
  await image.decode();
  const canvas = element("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/** Return rows as CSV, by the rules of results/csv_text.py: a spreadsheet takes no text for a formula. */
function csvText(rows) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
    const guarded = value.replace(/^(?=\s)|(?<=^|[;\t\r\n])(?=\s*[=+\-@'])/g, "'");
    return /[",\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
  };
  const text = rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}

function saveMenu(panel) {
  const contents = { PNG: pngBlob, SVG: svgText, CSV: ({ figure }) => csvText(figure.table()) };
  const buttons = Object.entries(contents).map(([kind, content]) => {
    const onclick = async () => {
      menu.open = false;
      const words = `${document.title.slice(0, 60)} ${panel.figure.title.slice(0, 60)}`.match(/[\p{L}\p{N}]+/gu) ?? [];
      const href = URL.createObjectURL(new Blob([await content(panel)]));
      element("a", { href, download: `${words.join("-")}.${kind}`.toLowerCase() }).click();
    };
    return element("button", { textContent: kind, onclick });
  });
  const menu = element(
    "details",
    { className: "save" },
    element("summary", {}, "Save"),
    element("div", {}, ...buttons),
  );
  return menu;
}
