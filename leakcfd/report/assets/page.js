// This file fits the page to the screen or to paper, and draws its figures.

/** Make a wide table fit: set it tighter, with breaks at spaces, or failing that make each row a card. */
function fitTable(table) {
  const fits = () => table.offsetWidth <= table.parentElement.clientWidth + 1;
  table.className = "";
  if (fits()) return;
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("td")) {
    if (headings[cell.cellIndex]) cell.dataset.heading = headings[cell.cellIndex];
    if (cell.className !== "short") continue;
    const parts = cell.textContent.split(/ (?=±|to |\(|\d\d:)|(?<=,) /).map((part) => element("span", {}, part));
    cell.replaceChildren(...parts.flatMap((part) => [" ", part]).slice(1));
  }
  table.className = "tight";
  if (!fits()) table.className = "stacked";
}

function foldLongTables() {
  for (const table of document.querySelectorAll("table")) {
    if (table.tBodies[0].rows.length < 20) continue;
    const button = element("button", { textContent: `Show all ${table.tBodies[0].rows.length} rows` });
    button.onclick = () => {
      table.parentElement.classList.remove("folded");
      button.remove();
    };
    table.parentElement.classList.add("folded");
    table.after(button);
  }
}

function fitTables() {
  document.querySelectorAll("table").forEach(fitTable);
}

let drawing = Promise.resolve();

/** Draw a figure anew, once all earlier drawing has ended. Its box keeps its height, so the page does not jump. */
function redraw(figure) {
  return (drawing = drawing.then(async () => {
    figure.box.style.minHeight = `${figure.box.offsetHeight}px`;
    await figure.draw();
    figure.box.style.minHeight = "";
  }));
}

async function drawFigures() {
  const figures = [];
  const boxes = document.querySelectorAll(".plot");
  if (boxes.length) await loadLibrary();
  const help = IS_TOUCH
    ? "Tap a chart for values. Two fingers pan and zoom."
    : "Point at a chart for values. Drag across it to zoom, and with Shift to pan.";
  document.querySelector(".charts")?.before(element("p", { className: "hint gestures" }, help));
  for (const box of boxes) {
    const description = await unpack(JSON.parse(box.parentElement.querySelector("script").textContent));
    figures.push(new (description.type === "Chart" ? ChartFigure : Explorer)(box, description));
    await redraw(figures.at(-1));
  }
  return figures;
}

/** Fit the tables and the figures, which were drawn at some width, to each new width that the window settles at. */
function followWidth(figures, width) {
  let timer;
  const refit = async () => {
    if (document.body.classList.contains("paper") || width === (width = document.body.clientWidth)) return;
    fitTables();
    await Promise.all(figures.map(redraw));
  };
  new ResizeObserver(() => {
    clearTimeout(timer);
    timer = setTimeout(refit, 200);
  }).observe(document.body);
}

/** Lay the page out for paper. A browser does not wait for a plot to be drawn again, so each prints as its picture. */
function prepareForPaper() {
  const main = document.querySelector("main");
  const screenWidth = main.clientWidth;
  document.body.classList.add("paper");
  fitTables();
  const scale = Math.min(main.clientWidth / screenWidth, 0.9);
  for (const panel of Panel.all) {
    const picture = pictureOf(panel);
    picture.classList.add("printed");
    picture.style.width = `${Math.floor(scale * panel.view.bbox.width)}px`;
    panel.box.append(picture);
  }
}

function returnToScreen() {
  document.body.classList.remove("paper");
  for (const picture of document.querySelectorAll(".printed")) picture.remove();
  fitTables();
}

fitTables();
foldLongTables();
addEventListener("beforeprint", prepareForPaper);
addEventListener("afterprint", returnToScreen);
try {
  const width = document.body.clientWidth;
  followWidth(await drawFigures(), width);
  document.body.dataset.state = "drawn";
} catch (error) {
  const textContent = `Some figures could not be drawn (${error}). They need a browser of 2023 or later.`;
  document.querySelector("main").prepend(element("p", { className: "notice severe", textContent }));
  document.body.dataset.state = "failed";
  throw error;
}
