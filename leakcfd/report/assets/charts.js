// This file draws the charts that chart/marks.py describes.

const linkedRanges = new Map();

/** One axis of a chart. Bokeh's axes are all linear here, and `place` maps values onto them. */
class ChartAxis {
  /** Frame the values of the columns that the chart's series have along this axis. */
  constructor(scale, columns) {
    const linearBelow = scale.linear_below;
    Object.assign(this, { scale, isNames: scale.kind === "names" });
    [this.place, this.back] = linearBelow
      ? [(value) => Math.asinh((2 * value) / linearBelow), (place) => (Math.sinh(place) * linearBelow) / 2]
      : scale.kind === "log"
        ? [(value) => (value > 0 ? Math.log(value) : NaN), Math.exp]
        : [Number, Number];
    this.names = new Map(Object.entries(scale.ticks ?? {}).map(([place, name]) => [Number(place), name]));
    const values = columns.flatMap(({ bar, ...own }) => [
      ...Object.values(own),
      ...(bar ? [-1, 1].map((sign) => own.value.map((value, i) => value + sign * bar[i])) : []),
    ]);
    const given = scale.limits.map((end) => (end === null ? null : this.place(end)));
    let [low, high] = extent([...values.flatMap((some) => extent(some.map(this.place))), ...given]);
    if (low > high) [low, high] = [0, 1];
    const margin = high - low > 1e-7 * Math.abs(high) ? 0.05 * (high - low) : 0.05 * Math.abs(high) || 1;
    this.home = [given[0] ?? low - margin, given[1] ?? high + margin];
    this.range = new Interval(...this.home);
    if (scale.linked) {
      if (!linkedRanges.has(scale.label)) linkedRanges.set(scale.label, this.range);
      this.range = linkedRanges.get(scale.label);
    }
  }

  get isZoomed() {
    return Math.abs(this.range.start - this.home[0]) + Math.abs(this.range.end - this.home[1]) > 1e-6 * this.range.span;
  }

  /** Return about `count` ticks between two places, each as its place and its label. */
  ticks(start, end, count) {
    const { kind, linear_below } = this.scale;
    if (this.names.size) return [...this.names];
    const choose = { linear: linearTicks, log: logTicks, time: timeTicks }[kind];
    const ticks = choose(this.back(start), this.back(end), count, linear_below ?? 0);
    return ticks.map(([value, text]) => [this.place(value), text]);
  }

  /** Return a value as text, rounded to about a two-thousandth of the part of the axis that is shown. */
  text(value) {
    if (this.isNames) return this.names.get(Math.round(value)) ?? "";
    if (this.scale.kind === "time") return dateAndTime(value).slice(0, this.range.span > DAY / 8 ? 16 : 19);
    return shownTo(value, this.back(this.place(value) + this.range.span / 2000) - value, 7);
  }

  between(low, high) {
    return [...new Set([this.text(low), this.text(high)])].join(" to ");
  }

  /** Return a value of the column `key` as a cell of a table. */
  cell(value, key) {
    if (Number.isNaN(value) || key === "bar") return trimmed(value);
    return this.isNames ? this.text(value) : this.scale.kind === "time" ? dateAndTime(value) : trimmed(value);
  }
}

/** One chart: the figure that a `Panel` shows. It keeps its zoom when it is drawn again. */
class ChartFigure {
  constructor(box, chart) {
    const [series, cells] = [seriesOf(chart.marks), chart.shades && cellsOf(chart.shades)];
    const columns = (side) => [...series, ...(cells ? [cells] : [])].map((one) => one.columns[side]);
    const axes = [chart.x, chart.y].map((scale, side) => new ChartAxis(scale, columns(side)));
    Object.assign(this, {
      box,
      chart,
      series,
      cells,
      axes,
      title: chart.title,
      ranges: axes.map(({ range }) => range),
    });
    this.sides = chart.x.linked ? [0] : [0, 1].filter((side) => !axes[side].names.size);
    this.legend = [...box.parentElement.querySelectorAll(".legend li")];
    if (cells) this.key = this.#colourKey();
    this.resetButton = element("button", { className: "reset", textContent: "Reset", onclick: () => this.reset() });
    const offerReset = () => (this.resetButton.hidden = !axes.some((axis) => axis.isZoomed));
    for (const range of this.ranges) range.followers.add(offerReset);
    offerReset();
  }

  zoom(factor, point) {
    for (const side of this.sides) this.ranges[side].zoom(factor, point[side]);
  }

  reset() {
    for (const { range, home } of this.axes) range.set(...home);
    this.key?.set(this.key.layer.limits);
  }

  read(point, pixel, isTouch) {
    return new Reading(this, point, pixel, isTouch).rows();
  }

  table() {
    return chartTable(this);
  }

  /** Draw the chart at the present width of its box. */
  async draw() {
    this.panel?.remove();
    this.box.replaceChildren();
    this.panel = await Panel.show(this.box, this, (options) => this.#plot(options));
    if (this.key) this.box.append(element("div", { className: "key-label" }, this.key.layer.label, this.key.element));
    this.box.querySelector(".save").before(this.resetButton);
  }

  #colourKey() {
    const [{ label, log }, { values, columns }] = [this.chart.shades, this.cells];
    const [low, high] = extent(values.filter((value) => !log || value > 0));
    const limits = low < high ? [low, high] : Number.isFinite(low) ? [low, low + (Math.abs(low) || 1)] : [1, 2];
    const isInView = (_, i) =>
      this.axes.every(
        ({ place, range }, side) =>
          place(columns[side].high[i]) > range.start && place(columns[side].low[i]) < range.end,
      );
    return new ColourKey({ label, log, limits, colours: "viridis" }, () => values.filter(isInView));
  }

  #plot(options) {
    const [{ wide }, [x, y], width] = [this.chart, this.axes, this.box.clientWidth];
    const rows = [...y.names].map(([place, name]) => [place, wrapped(name, Math.floor(width / 18))]);
    const rowHeight = 14 + 14 * Math.max(...rows.map(([, name]) => name.split("\n").length));
    const longest = Math.max(0, ...[...x.names.values()].map((name) => textWidth(name)));
    const isUpright = x.names.size * (longest + 6) > width - 80;
    const height = (y.isNames ? 70 + rowHeight * rows.length : wide ? 240 : 260) + (isUpright ? longest : 0);
    const borders = { min_border_left: wide ? 76 : 0, min_border_right: 22, min_border_top: 10 };
    const plot = Bokeh.Plotting.figure({ ...options, ...borders, width, height: Math.round(height) });
    const count = clamp(Math.floor(width / (x.scale.kind === "time" ? 100 : 80)), 3, 9);
    styleAxis(plot.below[0], wrapped(x.scale.label, Math.floor((width - 110) / 7)), (...ends) =>
      x.ticks(...ends, count),
    );
    if (y.isNames) styleAxis(plot.left[0], "", () => rows);
    else styleAxis(plot.left[0], wrapped(y.scale.label, wide ? 23 : 29), (...ends) => y.ticks(...ends, 5));
    if (isUpright) plot.below[0].major_label_orientation = "vertical";
    [plot.below[0], plot.left[0]].forEach(({ ticker }, side) =>
      plot.center[side].setv({ ticker, grid_line_color: "#e6ebf0" }),
    );
    if (this.cells) this.#drawCells(plot);
    for (const series of this.series) this.#drawSeries(plot, series);
    return plot;
  }

  /** Return a series' columns as places on the axes. The ends of bars become `low` and `high`. */
  #placed({ columns }) {
    return columns.map(({ bar, ...own }, side) => {
      const { place, home } = this.axes[side];
      if (bar) [own.low, own.high] = [-1, 1].map((sign) => own.value.map((value, i) => value + sign * bar[i]));
      const placed = Object.fromEntries(Object.entries(own).map(([key, values]) => [key, Array.from(values, place)]));
      // On a logarithmic axis, what reaches down to zero runs off the chart.
      placed.low &&= placed.low.map((low, i) => (Number.isNaN(low) && own.low[i] <= 0 ? 2 * home[0] - home[1] : low));
      return placed;
    });
  }

  #drawCells(plot) {
    const [x, y] = this.#placed(this.cells);
    const data = { left: x.low, right: x.high, bottom: y.low, top: y.high, value: this.cells.values };
    const sides = Object.fromEntries(["left", "right", "bottom", "top"].map((field) => [field, { field }]));
    const color = { field: "value", transform: this.key.newMapper() };
    plot.quad({ ...sides, source: new Bokeh.ColumnDataSource({ data }), color });
  }

  #drawSeries(plot, series) {
    const [x, y] = this.#placed(series);
    const points = { x: x.value, y: y.value };
    const line = { line_color: series.colour };
    const fill = { fill_color: series.colour, fill_alpha: 0.18 };
    switch (series.type) {
      case "Line": {
        const look = {
          ...points,
          ...line,
          line_width: series.width,
          line_dash: DASHES[series.dash],
          line_join: "round",
        };
        return series.steps ? plot.step({ ...look, mode: "before" }) : plot.line(look);
      }
      case "Points": {
        if (x.low) plot.segment({ x0: x.low, x1: x.high, y0: y.value, y1: y.value, ...line });
        if (y.low) plot.segment({ x0: x.value, x1: x.value, y0: y.low, y1: y.high, ...line });
        if (series.joined) plot.line({ ...points, ...line, line_width: 1.6 });
        const size = series.marker === "dash" ? 14 : series.count > 200 ? 3 : 6;
        return plot.scatter({
          ...points,
          ...line,
          marker: series.marker,
          size,
          fill_color: series.hollow ? "white" : series.colour,
        });
      }
      case "Band":
        return plot.varea({ x: x.value, y1: y.low, y2: y.high, ...fill });
      case "Boxes":
        return plot.quad({
          left: x.low,
          right: x.high,
          bottom: y.low,
          top: y.high,
          fill_color: series.colour,
          line_color: "white",
          line_width: 0.4,
        });
      case "Rules": {
        const look = { ...line, line_width: 1.2, line_dash: { value: DASHES[series.dash] } };
        return series.axis === "x" ? plot.vspan(x.value, look) : plot.hspan(y.value, look);
      }
      case "Span": {
        const look = { ...fill, ...line, line_alpha: 0.4 }; // Its edges keep the narrowest span visible.
        return series.axis === "x" ? plot.vstrip(x.low, x.high, look) : plot.hstrip(y.low, y.high, look);
      }
    }
  }
}
