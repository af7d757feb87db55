/** The map from metres to a plot's coordinates, which have a handy unit and may straighten or magnify a leak. */
class Placing {
  constructor(view) {
    const size = Math.max(...view.high.map((high, i) => high - view.low[i]));
    [this.metres, this.unit] = size >= 1 ? [1, "m"] : size >= 2e-4 ? [1e-3, "mm"] : [1e-6, "µm"];
    Object.assign(this, { scales: view.scales, centreLine: view.centre_line, aspect: view.aspect });
    this.frame = [0, 1].map((side) => [view.low[side], view.high[side]].map((end) => this.along(side, end)));
  }

  along(side, metres) {
    if (!this.scales) return metres / this.metres;
    return interpolate(...this.scales[side], metres) * (side ? 1 : this.aspect);
  }

  place(x, y) {
    const centre = (i) => (this.centreLine ? interpolate(...this.centreLine, x[i]) : 0);
    const placed = (side, value) => (Number.isNaN(value) ? NaN : this.along(side, value));
    return { x: x.map((value) => placed(0, value)), y: y.map((value, i) => placed(1, value - centre(i))) };
  }

  /** Return about `count` ticks between two places on one side. Where the gap is magnified, none may crowd. */
  ticks(side, start, end, count) {
    if (!this.scales) return linearTicks(start, end, count);
    const [knots, page] = this.scales[side];
    const ends = [start, end].map((at) => interpolate(page, knots, at / (side ? 1 : this.aspect)) / this.metres);
    const ticks = [];
    for (const [value, label] of linearTicks(...ends, count + 2)) {
      const place = this.along(side, value * this.metres);
      const crowds = ticks.length && place - ticks.at(-1)[0] < (0.3 * (end - start)) / count;
      if (!crowds) ticks.push([place, label]);
    }
    return ticks;
  }
}
