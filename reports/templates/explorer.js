// Moves k and α, and redraws B1, B2 and V from the stored spectrum. Without it, the page keeps its still picture.
for (const root of document.querySelectorAll("[data-explorer]")) {
  const data = JSON.parse(root.dataset.explorer);
  const { eigenvalues, signals, ks, alphas, colours } = data;
  const sliders = ["k", "alpha"].map((name) => root.querySelector(`input[name=${name}]`));
  const buttons = [...root.querySelectorAll(".marks button")];
  const BOX = { left: 46, right: 302, top: 10, bottom: 210 };

  const shares = (k, alpha) => eigenvalues.map((value, j) => (j < data.kept[k - 1] ? 1 / (1 + alpha / value ** 2) : 0));
  function terms(k, alpha) {
    let [b1, b2, v] = [0, 0, 0];
    shares(k, alpha).forEach((share, j) => {
      if (j < data.kept[k - 1]) b1 += (1 - share) ** 2 * signals[j];
      else b2 += signals[j];
      v += share ** 2 * data.unitVariance;
    });
    return { b1, b2, v, total: b1 + b2 + v };
  }
  const surface = ks.map((k) => alphas.map((alpha) => terms(k, alpha)));
  const least = Math.min(...surface.flat().map((cell) => cell.total)) || Number.MIN_VALUE;
  const shown = (x) => (x === 0 ? "0" : x < 1e-3 || x >= 1e3 ? x.toExponential(2) : x.toPrecision(3));

  // Drawing. Every axis is logarithmic, and α = 0 stands a little left of the least positive value.
  const tag = (name, attributes, text = "") =>
    `<${name} ${Object.entries(attributes).map(([key, value]) => `${key}="${value}"`).join(" ")}>${text}</${name}>`;
  const label = (x, y, text, anchor = "middle") => tag("text", { x, y, "text-anchor": anchor }, text);
  const line = (points, stroke, more = {}) => tag("polyline", { points: points.join(" "), fill: "none", stroke, ...more });
  function axis(low, high, from, to) {
    const place = (x) => from + ((to - from) * Math.log(Math.min(Math.max(x, low), high) / low)) / Math.log(high / low);
    const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
    const step = Math.ceil((last - first + 1) / 5);
    place.ticks = [];
    for (let power = last; power >= first; power -= step) {
      const raised = String(power).replace(/./g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻");
      place.ticks.push([10 ** power, Math.abs(power) < 3 ? 10 ** power : `10${raised}`]);
    }
    return place;
  }
  function countAxis(from, to) {
    const place = axis(0.7, eigenvalues.length + 0.5, from, to);
    place.ticks = [1, 3, 10, 30, 100, 300, 1000].filter((k) => k <= eigenvalues.length).map((k) => [k, k]);
    return place;
  }
  const byAlpha = axis(alphas[1] / 4, alphas.at(-1), BOX.left, BOX.right);
  byAlpha.ticks = [[0, "0"], ...byAlpha.ticks.filter(([alpha]) => byAlpha(alpha) > BOX.left + 24)];
  function draw(panel, x, y, titles, parts) {
    const { left, right, top, bottom } = BOX;
    root.querySelector(`[data-panel=${panel}]`).innerHTML = [
      ...parts,
      tag("rect", { x: left, y: top, width: right - left, height: bottom - top, fill: "none", stroke: "#b8c1ca" }),
      ...x.ticks.map(([value, text]) => label(x(value), bottom + 16, text)),
      ...y.ticks.map(([value, text]) => label(left - 4, y(value) + 4, text, "end")),
      label((left + right) / 2, bottom + 35, titles[0]),
      tag("g", { transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)` }, label(0, 0, titles[1])),
    ].join("");
  }

  function drawFilter(k, alpha) {
    const x = countAxis(BOX.left, BOX.right);
    const y = axis(eigenvalues.at(-1) / 3, eigenvalues[0] * 3, BOX.bottom, BOX.top);
    const height = (share) => BOX.bottom + share * (BOX.top - BOX.bottom);
    const steps = shares(k, alpha).flatMap((share, j) => [j + 0.5, j + 1.5].map((edge) => [x(edge), height(share)]));
    draw("filter", x, y, ["Component j", "Eigenvalue λ"], [
      line([[BOX.left, BOX.bottom], ...steps, [BOX.right, BOX.bottom]], "#0072b2", { fill: "#cfe5f3" }),
      ...eigenvalues.map((value, j) => tag("circle", { cx: x(j + 1), cy: y(value), r: j < 20 ? 2.5 : 1.2 })),
      ...[0, 0.5, 1].map((share) => label(BOX.right + 4, height(share) + 4, `${100 * share}%`, "start")),
    ]);
  }

  function drawTerms(row, column) {
    const cells = surface[row];
    const y = axis(least / 30, 1.5 * Math.max(least, ...cells.map((cell) => cell.total)), BOX.bottom, BOX.top);
    const here = byAlpha(alphas[column]);
    draw("terms", byAlpha, y, ["Shrinkage α", "Error"], [
      line([[here, BOX.top], [here, BOX.bottom]], "#98a2ac"),
      ...Object.entries(colours).flatMap(([term, colour]) => [
        line(cells.map((cell, i) => [byAlpha(alphas[i]), y(cell[term])]), colour, {
          "stroke-width": 2,
          "stroke-dasharray": term === "b2" ? "5 3" : "none",
        }),
        tag("circle", { cx: here, cy: y(cells[column][term]), r: 4, fill: colour }),
      ]),
    ]);
  }

  const byK = countAxis(BOX.bottom, BOX.top);
  const [mapXs, mapYs] = [alphas.map(byAlpha), ks.map(byK)];
  const edges = (centres, from, to) => [from, ...centres.slice(1).map((centre, i) => (centre + centres[i]) / 2), to];
  function drawMap() {
    const [xs, ys] = [edges(mapXs, BOX.left, BOX.right), edges(mapYs, BOX.bottom, BOX.top)];
    const cells = surface.flatMap((cells, row) =>
      cells.map(({ total }, i) => {
        const lightness = 32 + 65 * Math.sqrt(Math.min(Math.log(Math.max(total / least, 1)) / Math.log(8), 1));
        const size = { width: xs[i + 1] - xs[i], height: ys[row] - ys[row + 1] };
        return tag("rect", { x: xs[i], y: ys[row + 1], ...size, fill: `hsl(203 70% ${lightness}%)` });
      }),
    );
    const marks = data.marks.map(({ k, alpha }, i) =>
      tag("text", { class: "mark", x: byAlpha(alpha), y: byK(k) }, buttons[i].textContent[0]),
    );
    draw("map", byAlpha, byK, ["Shrinkage α", "Components kept, k"], [
      tag("g", { "shape-rendering": "crispEdges" }, cells.join("")),
      ...marks,
      tag("circle", { class: "ring", r: 9 }),
    ]);
  }

  function update() {
    const [row, column] = sliders.map((slider) => slider.valueAsNumber);
    const [k, alpha, cell] = [ks[row], alphas[column], surface[row][column]];
    for (const [name, value] of Object.entries({ k, alpha, ...cell })) {
      const output = root.querySelector(`output[name=${name}]`);
      [output.value, output.dataset.value] = [name === "k" ? k : shown(value), value];
    }
    sliders[0].ariaValueText = k;
    sliders[1].ariaValueText = shown(alpha);
    // The least sum fills a third of the bar, so that a worse pair has room to show.
    const full = Math.max(3 * least, cell.total);
    for (const part of root.querySelectorAll(".bar i")) part.style.width = `${(100 * cell[part.dataset.term]) / full}%`;
    data.marks.forEach((mark, i) => (buttons[i].ariaPressed = mark.k === k && mark.alpha === alpha));
    drawFilter(k, alpha);
    drawTerms(row, column);
    root.querySelector(".ring").setAttribute("transform", `translate(${mapXs[column]} ${mapYs[row]})`);
  }
  function moveTo(row, column) {
    [sliders[0].value, sliders[1].value] = [row, column];
    update();
  }
  const goTo = (mark) => moveTo(ks.indexOf(mark.k), alphas.indexOf(mark.alpha));
  const nearest = (places, x) => places.reduce((best, at, i) => (Math.abs(at - x) < Math.abs(places[best] - x) ? i : best), 0);

  for (const slider of sliders) slider.addEventListener("input", update);
  buttons.forEach((button, i) => button.addEventListener("click", () => goTo(data.marks[i])));
  root.querySelector("[data-panel=map]").addEventListener("click", (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(event.currentTarget.getScreenCTM().inverse());
    moveTo(nearest(mapYs, point.y), nearest(mapXs, point.x));
  });
  drawMap();
  goTo(data.marks[0]);
  root.querySelector(".live").hidden = false;
  root.querySelector(".still").hidden = true;
}
