// One plot on the page, and all that a reader does with it. Bokeh only draws: it sees no pointer.

const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
const PLOT_STYLE = { tools: [], toolbar_location: null, outline_line_color: null, lod_threshold: null };
const SHORTEST_DRAG = 8; // A drag of fewer pixels is a click.

/** The page's one floating label, which shows the values under the pointer. */
const readout = {
  element: document.body.appendChild(element("output", { className: "probe", hidden: true })),

  /** Show rows, each a `text` and perhaps the `colour` of its line, beside a pointer. */
  show(rows, { clientX, clientY, pointerType }) {
    const lines = rows.map(({ text, colour }) => {
      const line = element("div", { textContent: text, className: colour ? "keyed" : "" });
      line.style.borderColor = colour ?? "";
      return line;
    });
    this.element.replaceChildren(...lines);
    this.element.hidden = !rows.length;
    const { offsetWidth, offsetHeight } = this.element;
    const clear = pointerType === "touch" ? 36 : 16;
    const left = Math.max(Math.min(clientX + 14, document.documentElement.clientWidth - offsetWidth - 4), 0);
    const top = clientY > offsetHeight + clear + 4 ? clientY - offsetHeight - clear : clientY + clear + 4;
    Object.assign(this.element.style, { left: `${left}px`, top: `${top}px` });
  },

  hide() {
    this.element.hidden = true;
  },
};
for (const type of ["scroll", "pointerdown", "pointercancel"]) addEventListener(type, () => readout.hide(), true);

/** A range of coordinates that several plots can follow. Plots that are shown apart may not share Bokeh's own. */
class Interval {
  followers = new Set();

  constructor(start, end) {
    Object.assign(this, { start, end });
  }

  get span() {
    return this.end - this.start;
  }

  get middle() {
    return (this.start + this.end) / 2;
  }

  set(start, end) {
    if (!(end - start > 1e-8 * Math.abs(end) && Number.isFinite(end - start))) return;
    Object.assign(this, { start, end });
    for (const follow of this.followers) follow();
  }

  /** Magnify by a factor, while the coordinate `about` stays where it is. */
  zoom(factor, about = this.middle) {
    this.set(about + (this.start - about) / factor, about + (this.end - about) / factor);
  }
}

/**
 * A plot under its heading, with its gestures and its menu. It shows a `figure`, which has:
 *
 * - `title`, perhaps a colour `key`, the items of its `legend`, and perhaps a `note()` on its scale;
 * - `ranges`, an `Interval` for x and for y, and `sides`, the indices of those that the reader may move;
 * - `zoom(factor, point)`, `reset()`, and `dragPans`, without which a drag draws a box to zoom to;
 * - `read(point, pixel, isTouch)`, the readout's rows at a point, given one pixel's size along x and y;
 * - `table()`, its data as rows of cells, and perhaps `sharpen()`, which prepares it to be saved.
 */
class Panel {
  static all = new Set();
  #touches = new Map();
  #pressed = null;

  /** Return a panel that has been added to a box on the page. `makePlot(options)` returns its Bokeh plot. */
  static async show(box, figure, makePlot) {
    const panel = new Panel(box, figure);
    const [x_range, y_range] = figure.ranges.map(({ start, end }) => new Bokeh.Range1d({ start, end }));
    panel.follow = () =>
      [x_range, y_range].forEach((range, i) =>
        range.setv({ start: figure.ranges[i].start, end: figure.ranges[i].end }),
      );
    for (const range of figure.ranges) range.followers.add(panel.follow);
    panel.view = await Bokeh.Plotting.show(makePlot({ ...PLOT_STYLE, x_range, y_range }), panel.frame);
    await panel.view.ready;
    panel.#listen();
    Panel.all.add(panel);
    return panel;
  }

  constructor(box, figure) {
    const selection = element("div", { className: "selection", hidden: true });
    const frame = element("div", { className: "frame" }, selection);
    const parts = [element("h4", { textContent: figure.title }), figure.key?.element ?? "", saveMenu(this)];
    box.append(element("div", { className: "heading" }, ...parts), frame);
    Object.assign(this, { box, figure, frame, selection });
  }

  remove() {
    for (const range of this.figure.ranges) range.followers.delete(this.follow);
    Panel.all.delete(this);
    this.view.remove();
  }

  #listen() {
    const { frame, figure } = this;
    frame.onpointerdown = (event) => this.#press(event);
    frame.onpointermove = (event) => this.#move(event);
    frame.onpointerup = frame.onpointercancel = (event) => this.#release(event);
    frame.onpointerleave = (event) => event.pointerType === "mouse" && readout.hide();
    frame.ondblclick = () => figure.reset();
    // A bare wheel and a single finger go on scrolling the page.
    frame.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault());
    frame.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      figure.zoom(Math.exp(-event.deltaY / 300), this.#point(this.#pixel(event)));
      readout.hide();
    });
  }

  /** Return a pointer's place in pixels from the plot's upper left corner. */
  #pixel({ clientX, clientY }) {
    const { left, top } = this.frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /** Return the plot's coordinates of a pixel. */
  #point([across, down]) {
    const { left, bottom, width, height } = this.view.frame.bbox;
    const shares = [(across - left) / width, (bottom - down) / height];
    return this.figure.ranges.map(({ start, span }, side) => start + shares[side] * span);
  }

  #press(event) {
    if (event.button) return;
    this.frame.setPointerCapture(event.pointerId);
    if (event.pointerType === "mouse") this.#pressed = this.#pixel(event);
    else this.#touches.set(event.pointerId, this.#pixel(event));
    if (this.#touches.size === 1) this.#read(event);
  }

  #move(event) {
    const pixel = this.#pixel(event);
    if (this.#touches.size === 2) {
      this.#pinch(event.pointerId, pixel);
    } else if (!this.#pressed) {
      if (this.#touches.size) this.#touches.set(event.pointerId, pixel);
      this.#read(event);
    } else if (this.figure.dragPans || event.shiftKey) {
      this.#pan(this.#pressed, pixel);
      this.#pressed = pixel;
    } else {
      const [[left, right], [top, bottom]] = this.#selected(pixel);
      const inset = `${top}px auto auto ${left}px`;
      Object.assign(this.selection.style, { inset, width: `${right - left}px`, height: `${bottom - top}px` });
      this.selection.hidden = false;
    }
  }

  #release(event) {
    if (!this.selection.hidden) {
      const [[left, right], [top, bottom]] = this.#selected(this.#pixel(event));
      const [low, high] = [this.#point([left, bottom]), this.#point([right, top])];
      for (const side of this.figure.sides) this.figure.ranges[side].set(low[side], high[side]);
    }
    this.#touches.delete(event.pointerId);
    this.#pressed = null;
    this.selection.hidden = true;
  }

  /** Return the ends, in pixels across and down, of the box that is being dragged. A flat drag keeps the height. */
  #selected(pixel) {
    const { left, right, top, bottom } = this.view.frame.bbox;
    return [
      [left, right],
      [top, bottom],
    ].map(([first, last], side) => {
      const [low, high] = extent([this.#pressed[side], pixel[side]].map((at) => clamp(at, first, last)));
      return this.figure.sides.includes(side) && high - low >= SHORTEST_DRAG ? [low, high] : [first, last];
    });
  }

  #pan(from, to) {
    const [held, reached] = [this.#point(from), this.#point(to)];
    for (const side of this.figure.sides) {
      const [range, shift] = [this.figure.ranges[side], held[side] - reached[side]];
      range.set(range.start + shift, range.end + shift);
    }
  }

  #pinch(finger, pixel) {
    const measure = () => {
      const [[x0, y0], [x1, y1]] = this.#touches.values();
      return [[(x0 + x1) / 2, (y0 + y1) / 2], Math.hypot(x1 - x0, y1 - y0)];
    };
    const [before, apart] = measure();
    this.#touches.set(finger, pixel);
    const [after, nowApart] = measure();
    this.#pan(before, after);
    this.figure.zoom(nowApart / apart, this.#point(after));
  }

  #read(event) {
    const [pixel, { bbox }, [x, y]] = [this.#pixel(event), this.view.frame, this.figure.ranges];
    const size = [x.span / bbox.width, y.span / bbox.height];
    const isTouch = event.pointerType !== "mouse";
    readout.show(bbox.contains(...pixel) ? this.figure.read(this.#point(pixel), size, isTouch) : [], event);
  }
}
