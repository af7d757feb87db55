// The numbers of a chart's marks in one common form, and how they are read at a point and written as a table.

/** Each kind of mark has, along x and along y, values with perhaps their bars, or else low and high ends. */
const COLUMNS = {
  Line: ({ x, y }) => [{ value: x }, { value: y }],
  Points: ({ x, y, x_bar, y_bar }) => [
    { value: x, bar: x_bar },
    { value: y, bar: y_bar },
  ],
  Band: ({ x, low, high }) => [{ value: x }, { low, high }],
  Boxes: ({ left, right, bottom, top }) => [
    { low: left, high: right },
    { low: bottom, high: top },
  ],
  Rules: ({ axis, at }) => [..."xy"].map((side) => (side === axis ? { value: at } : {})),
  Span: ({ axis, low, high }) => [..."xy"].map((side) => (side === axis ? { low, high } : {})),
};
const HEADINGS = { value: "", bar: ", error bar", low: ", from", high: ", to" };
const MOST_ROWS_READ = 8;

/** Return a mark's colour without its opacity. */
function colourOf({ colour }) {
  return colour.slice(0, 7);
}

/**
 * Return each mark with its `columns` and its `group`.
 *
 * A label that several colours share, such as a correlation's in a sweep, belongs each time to the group of a line
 * that has that colour and a label of its own. If colours repeat, the two kinds pair off in order.
 */
function seriesOf(marks) {
  const isShared = (mark) => marks.some(({ label, colour }) => label === mark.label && colour !== mark.colour);
  const groupOf = (mark) => {
    const alike = marks.filter((one) => colourOf(one) === colourOf(mark));
    const leaders = new Set(alike.filter((one) => !isShared(one)).map(({ label }) => label));
    return [...leaders][alike.filter(({ label }) => label === mark.label).indexOf(mark)];
  };
  return marks.map((mark) => {
    const columns = COLUMNS[mark.type](mark).map((side) =>
      Object.fromEntries(
        Object.entries(side).flatMap(([key, values]) => (values === null ? [] : [[key, numbers(values)]])),
      ),
    );
    const group = (isShared(mark) && groupOf(mark)) || mark.label;
    const name = group === mark.label ? group : `${mark.label} (${group})`;
    const count = Math.max(...columns.flatMap(Object.values).map((values) => values.length));
    return { ...mark, columns, group, name, count };
  });
}

/** Return the cells of a map as a series of boxes, which also has their `values`. */
function cellsOf({ label, x_edges, y_edges, values: given }) {
  const [xs, ys, values] = [x_edges, y_edges, given].map(numbers);
  const across = xs.length - 1;
  const ends = (edges, index) => ({
    low: values.map((_, cell) => edges[index(cell)]),
    high: values.map((_, cell) => edges[index(cell) + 1]),
  });
  const columns = [ends(xs, (cell) => cell % across), ends(ys, (cell) => Math.floor(cell / across))];
  return { name: label, columns, values, count: values.length };
}

/** Return a series as a table has it: a box on a list of names has one name, and a step has two ends. */
function tabulated(series, axes) {
  const columns = series.columns.map((column, side) =>
    axes[side].isNames && column.low ? { value: column.low.map((low, i) => (low + column.high[i]) / 2) } : column,
  );
  if (!series.steps) return { ...series, columns };
  const [{ value: x }, { value: y }] = columns;
  return {
    ...series,
    columns: [{ low: x.slice(0, -1), high: x.slice(1) }, { value: y.slice(1) }],
    count: x.length - 1,
  };
}

/** Return a chart's data as a header and a row for each point of each series. */
function chartTable({ series, cells, axes }) {
  const every = (cells ? [cells, ...series] : series).map((one) => tabulated(one, axes));
  const keys = [0, 1].flatMap((side) =>
    Object.keys(HEADINGS).flatMap((key) => (every.some(({ columns }) => key in columns[side]) ? [[side, key]] : [])),
  );
  const header = ["Series", ...keys.map(([side, key]) => axes[side].scale.label + HEADINGS[key])];
  const rows = every.flatMap(({ name, columns, values, count }) =>
    Array.from({ length: count }, (_, i) => [
      name,
      ...keys.map(([side, key]) => axes[side].cell(columns[side][key]?.[i] ?? NaN, key)),
      ...(cells ? [trimmed(values?.[i] ?? NaN)] : []),
    ]),
  );
  return [cells ? [...header, cells.name] : header, ...rows];
}

/**
 * What a chart shows at one point.
 *
 * A chart is read `along` x, or along y if that is a list of names. The reading snaps to a name or to a marker
 * that is pointed at, and gives each series' value `across` there, in the order of the marks.
 */
class Reading {
  constructor({ series, cells, axes }, point, pixel, isTouch) {
    const along = axes[1].isNames ? 1 : 0;
    const hasCurves = series.some(({ type, joined }) => type === "Line" || joined);
    const reach = (hasCurves ? 4 : 12) * (isTouch ? 3 : 1);
    Object.assign(this, { series, cells, axes, point, pixel, along, across: 1 - along, reach });
    this.isNames = axes[along].isNames;
    this.marker = this.isNames ? null : this.#nearestMarker();
    this.at = this.isNames ? Math.round(point[along]) : (this.marker?.places[along] ?? point[along]);
  }

  rows() {
    if (this.cells) return this.#cellRows();
    const [along, across] = [this.axes[this.along], this.axes[this.across]];
    let found = this.series.flatMap((series) => this.#entries(series).map((entry) => ({ ...entry, series })));
    if (!found.length) return [];
    const pointed = found.find(({ series }) => series === this.marker?.series);
    if (pointed) {
      // A line through the marker would only repeat its value, without the bar.
      const repeats = (one) => colourOf(one.series) === colourOf(pointed.series) && one.series.dash === "solid";
      found = [pointed, ...found.filter((one) => one !== pointed && !repeats(one))];
    }
    if (found.length > MOST_ROWS_READ || found.some(({ series }) => series.group !== series.label)) {
      const nearest = pointed ?? least(found, ({ place }) => this.#pixelsTo(this.across, place ?? Infinity));
      found = found.filter((one) => one.series.axis || one.series.group === nearest.series.group);
    }
    const where = this.marker
      ? this.#text(this.marker.series, this.along, this.marker.i)
      : along.text(along.back(this.at));
    const row = ({ series: { label, colour }, text }) => ({ text: `${label}: ${text}`, colour });
    const isAlong = ({ series }) => series.axis === "xy"[this.along];
    const values = found.filter((one) => !isAlong(one)).map(row);
    return [
      { text: `${along.scale.label}: ${where}` },
      ...found.filter(isAlong).map(row),
      ...(values.length ? [{ text: `${across.scale.label}:` }, ...values] : []),
    ];
  }

  #pixelsTo(side, place) {
    return Math.abs(place - this.point[side]) / this.pixel[side];
  }

  #nearestMarker() {
    const markers = this.series
      .filter(({ type, marker }) => type === "Points" && marker !== "dash")
      .flatMap((series) =>
        Array.from({ length: series.count }, (_, i) => {
          const places = series.columns.map(({ value }, side) => this.axes[side].place(value[i]));
          return {
            series,
            i,
            places,
            distance: Math.hypot(...places.map((place, side) => this.#pixelsTo(side, place))),
          };
        }),
      );
    return least(
      markers.filter(({ distance }) => distance <= this.reach),
      ({ distance }) => distance,
    );
  }

  /** Return the text of one side of a series' point: a value with any bar, the height of a bar, or two ends. */
  #text({ type, columns }, side, i) {
    const [{ value, bar, low, high }, axis] = [columns[side], this.axes[side]];
    if (value) return bar?.[i] > 0 ? withBar(value[i], bar[i]) : axis.text(value[i]);
    const standsOnZero = type === "Boxes" && [low, high].some((ends) => ends.every((end) => end === 0));
    return standsOnZero ? axis.text(low[i] + high[i]) : axis.between(low[i], high[i]);
  }

  /** Return what a series has here, as entries with a `text`, and with a `place` across if it has one. */
  #entries(series) {
    const indices = [...Array(series.count).keys()];
    if (series.axis) return this.#guideEntries(series, indices);
    const [{ value, low, high }, other] = [series.columns[this.along], series.columns[this.across]];
    const placed = (values, i) => this.axes[this.along].place(values[i]);
    const isHere = (i) => {
      const [first, last] = [placed(value ?? low, i), placed(value ?? high, i)];
      const margin = this.isNames ? 0.5 : 0.01 * this.pixel[this.along];
      return first - margin < this.at && this.at < last + margin;
    };
    const isKnown = (i) => Number.isFinite((other.value ?? other.high)[i]);
    const here = indices.filter((i) => isHere(i) && isKnown(i));
    if (this.isNames && series.type === "Line") {
      return here.length ? [{ text: this.axes[this.across].between(...extent(other.value)) }] : [];
    }
    const entries = here.map((i) => ({
      text: this.#text(series, this.across, i),
      place: this.axes[this.across].place((other.value ?? other.high)[i]),
    }));
    const isCurve = !this.isNames && (series.joined || ["Line", "Band"].includes(series.type));
    const every = entries.length || !isCurve ? entries : this.#crossings(series);
    return every.length ? [least(every, ({ place }) => this.#pixelsTo(this.across, place))] : [];
  }

  /** Return an entry for each place at which a curve passes this x between two of its points. */
  #crossings({ columns: [x, y], steps }) {
    const [xs, axis, entries] = [x.value.map(this.axes[0].place), this.axes[1], []];
    for (let i = 1; i < xs.length; i++) {
      const share = (this.at - xs[i - 1]) / (xs[i] - xs[i - 1]);
      if (!(share >= 0 && share <= 1)) continue;
      const on = (values) =>
        axis.place(values[i]) + (steps ? 0 : (1 - share) * (axis.place(values[i - 1]) - axis.place(values[i])));
      const [low, high] = [on(y.value ?? y.low), on(y.value ?? y.high)];
      if (!Number.isNaN(low + high))
        entries.push({ text: axis.between(axis.back(low), axis.back(high)), place: (low + high) / 2 });
    }
    return entries;
  }

  /** Return the entries of rules or of a span: those pointed at, or all that a list of names is compared with. */
  #guideEntries(series, indices) {
    const side = "xy".indexOf(series.axis);
    const { value, low = value, high = value } = series.columns[side];
    const isNear = (i) => {
      const nearest = clamp(this.point[side], ...[low[i], high[i]].map(this.axes[side].place));
      return this.#pixelsTo(side, nearest) <= this.reach;
    };
    const shownHere = indices.filter((i) => (this.isNames && side === this.across) || isNear(i));
    return shownHere.slice(0, 1).map((i) => ({ text: this.#text(series, side, i) }));
  }

  #cellRows() {
    const { cells, axes, marker } = this;
    const point = marker?.places ?? this.point;
    const holds = (i) =>
      cells.columns.every(
        ({ low, high }, side) => axes[side].place(low[i]) <= point[side] && point[side] <= axes[side].place(high[i]),
      );
    const cell = cells.values.findIndex((value, i) => Number.isFinite(value) && holds(i));
    if (cell < 0) return [];
    const [series, i] = marker ? [marker.series, marker.i] : [cells, cell];
    const sides = axes.map(({ scale }, side) => ({ text: `${scale.label}: ${this.#text(series, side, i)}` }));
    return [...sides, { text: `${cells.name}: ${shown(cells.values[cell])}` }];
  }
}
