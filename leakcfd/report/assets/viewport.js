// Panels of fields that pan and zoom together.

const SOLID = "#e9edf1";
const BORDERS = { min_border_left: 72, min_border_right: 16, min_border_top: 10, min_border_bottom: 0 };
const [LOWEST, HIGHEST] = [120, 440]; // A frame's height in pixels stays between these.
const MOST_PIXELS = 600_000;

/** Panels that show the same part of a scene, one for each layer. */
class Viewport {
  constructor(scene, view, legend) {
    const placing = new Placing(view);
    Object.assign(this, { scene, view, legend, placing, pictures: [], keys: new Map(), onChange: () => {} });
    this.thin = view.high[0] - view.low[0] >= view.high[1] - view.low[1] ? 1 : 0;
    this.ranges = placing.frame.map((ends) => new Interval(...ends));
    for (const range of this.ranges) range.followers.add(() => this.#paintSoon());
    this.walls = scene.walls.map((wall) => ({ ...wall, ...placing.place(numbers(wall.x), numbers(wall.y)) }));
    const [width, height] = this.ranges.map(({ span }) => span);
    this.isStretched = Boolean(view.scales) || Math.abs(width / height / placing.aspect - 1) > 1e-3;
    if (scene.triangles) {
      const { x, y } = placing.place(scene.x, scene.y);
      this.mesh = new Triangles(x, y, scene.triangles);
    }
  }

  /** The factor by which a step in y is drawn longer than an equal step in x. */
  get stretch() {
    return (this.ranges[0].span / this.ranges[1].span) * (this.size[1] / this.size[0]);
  }

  /** Set the stretch by scaling the range of one side, 0 for x or 1 for y, about the middle of the frame. */
  setStretch(stretch, side) {
    this.ranges[side].zoom(side ? stretch / this.stretch : this.stretch / stretch);
  }

  /** Return a sentence that tells how the picture is now distorted. */
  note() {
    if (this.view.scales) return "Not to scale: the gap is magnified in each leg, so the axes are uneven.";
    const [axis, times] = this.stretch > 1 ? ["y", this.stretch] : ["x", 1 / this.stretch];
    const changes = [
      ...(this.view.centre_line ? ["the centre line is straightened"] : []),
      ...(times > 1.02 ? [`${axis} is stretched ${shown(times, times < 1.5 ? 3 : 2)} times`] : []),
    ];
    return changes.length ? `Not to scale: ${changes.join(" and ")}.` : "Drawn to scale.";
  }

  /** Zoom about a point. A stretched leak is zoomed along its length alone, until it is to scale. */
  zoom(factor, point, keepsGap = false) {
    const { thin, ranges } = this;
    const [start, end] = this.placing.frame[thin];
    const toScale = keepsGap ? Infinity : Math.max(thin ? this.stretch : 1 / this.stretch, 1);
    const across = factor > 1 ? Math.max(factor / toScale, 1) : clamp(ranges[thin].span / (end - start), factor, 1);
    ranges[thin].zoom(this.isStretched ? across : factor, point[thin]);
    ranges[1 - thin].zoom(factor, point[1 - thin]);
  }

  /** Zoom as the buttons do: about the middle, but so that the gap, or else the nearest wall, stays in view. */
  step(factor) {
    this.zoom(
      factor,
      this.ranges.map(({ middle }) => middle),
      true,
    );
    const offsets = this.walls.flatMap(({ x, y }) =>
      Array.from(x, (_, i) => [x[i], y[i]].map((at, side) => (at - this.ranges[side].middle) / this.ranges[side].span)),
    );
    const distance = (offset) => Math.max(...offset.map(Math.abs));
    const nearest = least(
      offsets.filter(([x]) => Number.isFinite(x)),
      distance,
    );
    if (!nearest || distance(nearest) < 0.5) return;
    for (const side of this.isStretched ? [1 - this.thin] : [0, 1]) {
      const { start, end, span } = this.ranges[side];
      this.ranges[side].set(start + nearest[side] * span, end + nearest[side] * span);
    }
  }

  /** Undo any stretch by showing more of one side. */
  widenToScale() {
    this.setStretch(1, this.stretch > 1 ? 1 : 0);
  }

  #frameWhole() {
    this.placing.frame.forEach((ends, side) => this.ranges[side].set(...ends));
    if (!this.isStretched) this.widenToScale();
  }

  reset() {
    this.#frameWhole();
    for (const key of this.keys.values()) key.set(key.layer.limits);
  }

  /** Add a panel to a box that is already on the page. Without a layer it shows the backdrop and walls alone. */
  async show(box, name, title) {
    if (!this.pictures.length) this.#fit(box);
    const picture = { name, layer: this.scene.layers[name], shadings: [] };
    if (picture.layer && !this.keys.has(name)) {
      const inView = () => Float64Array.from(this.pictures.find((one) => one.name === name).source.data.image[0]);
      this.keys.set(name, new ColourKey(picture.layer, inView));
    }
    const absent = this.scene.streamed.includes(name) ? [] : this.scene.streamlines.map(({ label }) => label);
    const figure = {
      title: title ?? picture.layer?.label ?? box.closest("section").querySelector("h2").textContent,
      key: this.keys.get(name),
      legend: [...this.legend.children].filter((item) => !absent.includes(item.textContent)),
      note: () => this.note(),
      ranges: this.ranges,
      sides: [0, 1],
      dragPans: true,
      zoom: (factor, point) => this.zoom(factor, point),
      reset: () => this.reset(),
      read: (point) => this.#probe(point),
      table: () => this.#table(),
      sharpen: async () => {
        this.#paint(PNG_SCALE, [picture]);
        await picture.panel.view.ready;
      },
    };
    this.pictures.push(picture);
    picture.panel = await Panel.show(box, figure, (options) => {
      picture.plot = this.#plot(options);
      this.#addGlyphs(picture);
      this.#paint(undefined, [picture]);
      return picture.plot;
    });
  }

  /** Size the frame for a box. A picture that was to scale stays so. */
  #fit(box) {
    const room = box.clientWidth - BORDERS.min_border_left - BORDERS.min_border_right;
    const wasToScale = this.size && Math.abs(this.stretch - 1) < 1e-3;
    const isWhole = this.placing.frame.every(([start, end], side) => this.ranges[side].span > 0.999 * (end - start));
    this.size = [room, Math.round(clamp(room / this.placing.aspect, LOWEST, HIGHEST))];
    if (isWhole && !this.isStretched) this.#frameWhole();
    else if (wasToScale) this.widenToScale();
  }

  #plot(options) {
    const [frame_width, frame_height] = this.size;
    const plot = Bokeh.Plotting.figure({
      ...options,
      ...BORDERS,
      frame_width,
      frame_height,
      background_fill_color: SOLID,
    });
    const { unit, centreLine } = this.placing;
    const ticks = (side, count) => (start, end) => this.placing.ticks(side, start, end, count);
    styleAxis(plot.below[0], `x (${unit})`, ticks(0, Math.max(Math.ceil(frame_width / 90), 3)));
    styleAxis(plot.left[0], `${centreLine ? "y − centre" : "y"} (${unit})`, ticks(1, 4));
    for (const grid of plot.center) grid.visible = false;
    return plot;
  }

  /** Add the backdrop, the walls, the field, its shadings and its streamlines, each over the one before. */
  #addGlyphs(picture) {
    const { plot, layer, name } = picture;
    const { backdrop, shadings, streamlines, streamed, stream } = this.scene;
    if (backdrop) {
      const [w, h] = backdrop.size.map((size) => size / this.placing.metres);
      const global_alpha = backdrop.faded ? 0.45 : 1;
      plot.image_url({ url: [backdrop.address], x: 0, y: 0, w, h, anchor: "bottom_left", global_alpha });
    }
    for (const { x, y, colour, width } of this.walls) {
      plot.line({ x: [...x], y: [...y], line_color: colour, line_width: width, line_join: "round" });
    }
    if (!layer) return;
    const image = (color_mapper) => {
      const data = { image: [], x: [], y: [], dw: [], dh: [] };
      const fields = Object.fromEntries(Object.keys(data).map((field) => [field, { field }]));
      return plot.image({ ...fields, color_mapper, source: new Bokeh.ColumnDataSource({ data }) }).data_source;
    };
    picture.source = image(this.keys.get(name).newMapper());
    picture.shadings = shadings.map(({ colour }) =>
      image(new Bokeh.LinearColorMapper({ palette: [colour], low: 0, high: 2, nan_color: "transparent" })),
    );
    for (const { levels, dash } of streamed.includes(name) ? streamlines : []) {
      const look = { line_color: "white", line_width: 0.8, line_alpha: 0.85, line_dash: DASHES[dash] };
      plot.line({ ...this.mesh.contours(stream, numbers(levels)), ...look });
    }
  }

  #paintSoon() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.#paint();
    });
  }

  /** Sample the fields afresh at the screen's pixels, so that they are equally sharp at any zoom. */
  #paint(density = Math.min(2, Math.sqrt(MOST_PIXELS / (this.size[0] * this.size[1]))), pictures = this.pictures) {
    const [x, y] = this.ranges;
    this.onChange();
    if (!this.mesh) return;
    const [columns, rows] = this.size.map((pixels) => Math.round(density * pixels));
    const cover = this.mesh.cover([x.start, x.end], [y.start, y.end], columns, rows);
    const place = { x: [x.start], y: [y.start], dw: [x.end - x.start], dh: [y.end - y.start] };
    const picture = (values) => ({ image: imageOf(values, rows, columns), ...place });
    const isStripe = (pixel) =>
      ((pixel % columns) - Math.floor(pixel / columns) + rows) % Math.round(15 * density) < density;
    const marked = this.scene.shadings.map(({ inside, hatched }) =>
      this.mesh.sample(cover, inside).map((value, pixel) => (value > 0 && (!hatched || isStripe(pixel)) ? 1 : NaN)),
    );
    for (const { layer, source, shadings } of pictures) {
      source.data = picture(this.mesh.sample(cover, layer.values));
      shadings.forEach((shading, i) => (shading.data = picture(marked[i])));
    }
  }

  /** Return the readout's rows at a point. A shading that hides the fields has no values to give. */
  #probe(point) {
    const cover = this.mesh?.at(...point);
    if (!cover || cover.triangle[0] < 0) return [];
    const value = (values) => this.mesh.sample(cover, values, Float64Array)[0];
    const { metres, unit } = this.placing;
    const place = [..."xy"].map((side, i) => {
      const span = this.view.scales ? (this.view.high[i] - this.view.low[i]) / metres : this.ranges[i].span;
      return `${side} = ${shownTo(value(this.scene[side]) / metres, 1e-5 * span)} ${unit}`;
    });
    const parts = this.scene.shadings.filter(({ inside }) => value(inside) > 0);
    const layers = parts.every(({ hatched }) => hatched) ? Object.values(this.scene.layers) : [];
    const values = layers.map(({ title, unit, values, datum, limits: [low, high], log }) => {
      const text = shownTo(datum + value(values), log ? 1e-4 * low : 1e-6 * (high - low), datum ? 8 : 5);
      return `${title}: ${text} ${unit}`.trim();
    });
    return [place.join(", "), ...parts.map(({ label }) => label), ...values].map((text) => ({ text }));
  }

  /** Return every field at each point of the mesh or, if there is no mesh, the points of the lines. */
  #table() {
    const { x, y, walls, shadings } = this.scene;
    const single = (value) => Number(value.toPrecision(7));
    if (!this.mesh) {
      const points = (wall) =>
        Array.from(numbers(wall.x), (at, i) => [wall.label, single(at), single(wall.y[i] ?? NaN)]);
      return [["Line", "x (m)", "y (m)"], ...walls.flatMap(points)];
    }
    const layers = Object.values(this.scene.layers);
    const isHidden = (i) => shadings.some(({ inside, hatched }) => !hatched && inside[i] > 0);
    const row = (_, i) => [
      single(x[i]),
      single(y[i]),
      ...layers.map(({ values }) => (isHidden(i) ? NaN : single(values[i]))),
    ];
    return [["x (m)", "y (m)", ...layers.map(({ label }) => label)], ...Array.from(x, row)];
  }

  /** Take the panels off the page. */
  clear() {
    for (const { panel } of this.pictures.splice(0)) panel.remove();
  }
}
