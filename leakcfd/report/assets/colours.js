// The colours of a field or a map, and their key, whose ends the reader can set.

class ColourKey {
  /** Build the key of a layer: a label, colours, limits and `log`. `inView()` returns the values on the screen. */
  constructor(layer, inView) {
    const name = layer.colours[0].toUpperCase() + layer.colours.slice(1);
    const palette = Bokeh.Palettes[name][`${name}256`];
    Object.assign(this, { layer, palette, limits: layer.limits });
    this.stops = palette.filter((_, i) => i % 5 === 0).map((rgba) => `#${(rgba >>> 8).toString(16).padStart(6, "0")}`);
    this.ends = ["Lowest", "Highest"].map((end) =>
      element("input", { ariaLabel: `${end} value: ${layer.label}`, onchange: () => this.#read() }),
    );
    const bar = element("i", { textContent: layer.log ? "log" : "" });
    bar.style.background = `linear-gradient(to right, ${this.stops})`;
    const fit = element("button", {
      textContent: "Fit",
      title: "Spread the colours over the values in view",
      onclick: () => this.set(extent(inView().filter((value) => !layer.log || value > 0))),
    });
    this.element = element("div", { className: "key" }, this.ends[0], bar, this.ends[1], fit);
    this.set(layer.limits);
  }

  /** Return a colour mapper that follows this key, for a plot that takes the place of any earlier one. */
  newMapper() {
    const [Mapper, [low, high]] = [this.layer.log ? Bokeh.LogColorMapper : Bokeh.LinearColorMapper, this.limits];
    return (this.mapper = new Mapper({ palette: this.palette, low, high, nan_color: "transparent" }));
  }

  set([low, high]) {
    if (low < high && Number.isFinite(high - low) && (low > 0 || !this.layer.log)) this.limits = [low, high];
    const { limits } = this;
    this.mapper?.setv({ low: limits[0], high: limits[1] });
    const text = (limit) => shownTo(limit, Math.min(this.layer.log ? limit : Infinity, limits[1] - limits[0]) / 100);
    limits.forEach((limit, i) => (this.ends[i].value = text(limit)));
  }

  /** Return the ticks of a colour bar, each as its share of the bar's length and its label. */
  ticks() {
    const [choose, place] = this.layer.log ? [logTicks, Math.log] : [linearTicks, Number];
    const [low, high] = this.limits.map((end) => place(end));
    return choose(...this.limits, 4).map(([value, text]) => [(place(value) - low) / (high - low), text]);
  }

  #read() {
    this.set(this.ends.map((input) => Number.parseFloat(input.value)));
  }
}
