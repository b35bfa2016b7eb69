// The explorer's browser half. It loads nothing, and users' names enter the page only as text.

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM, INSET] = [350, 215, 66, 8, 4, 38, 9];
const NAMES = ["NPV", "Environment", "Quality"];
const x = (place) => LEFT + INSET + place * (WIDTH - LEFT - RIGHT - 2 * INSET);
const y = (place) => HEIGHT - BOTTOM - INSET - place * (HEIGHT - TOP - BOTTOM - 2 * INSET);

/** Append an element to `parent`, in SVG's namespace where that applies. */
function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

/** Draw NPV against one objective, shaded by the other. Return a function that rings a plan. */
function scatter(parent, { objectives, count, start }, across, shade, choose) {
  const [npv, other] = [objectives[0], objectives[across]];
  const box = add(parent, "div");
  const svg = add(box, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `NPV and ${NAMES[across]}` });
  for (const [place, text] of other.ticks) {
    add(svg, "line", { x1: x(place), x2: x(place), y1: TOP, y2: HEIGHT - BOTTOM });
    add(svg, "text", { x: x(place), y: HEIGHT - BOTTOM + 14, "text-anchor": "middle" }, text);
  }
  for (const [place, text] of npv.ticks) {
    add(svg, "line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(place), y2: y(place) });
    add(svg, "text", { x: LEFT - 5, y: y(place) + 4, "text-anchor": "end" }, text);
  }
  add(svg, "path", { d: `M${LEFT} ${TOP}V${HEIGHT - BOTTOM}H${WIDTH - RIGHT}` });
  const label = add(svg, "text", { x: x(0.5), y: HEIGHT - 7, "text-anchor": "middle" }, other.label);
  add(label, "tspan", { class: "hint" }, ` (darker: better ${NAMES[shade].toLowerCase()})`);
  add(svg, "text", { transform: `translate(11 ${y(0.5)}) rotate(-90)`, "text-anchor": "middle" }, npv.label);

  const points = npv.places.map((place, index) => [x(other.places[index]), y(place)]);
  const describe = (mark, name, index) =>
    add(mark, "title", {}, [name, ...objectives.map((o) => `${o.label}: ${o.texts[index]}`)].join("\n"));
  if (start) {
    const [cx, cy] = points.pop();
    describe(add(svg, "path", { class: "start", d: `M${cx - 8} ${cy}l8 -8l8 8l-8 8z` }), start, count);
  }
  points.forEach(([cx, cy], index) => {
    const fill = `hsl(203 75% ${78 - 56 * objectives[shade].places[index]}%)`;
    describe(add(svg, "circle", { cx, cy, r: 3.6, fill, "data-plan": index + 1 }), `Plan ${index + 1}`, index);
  });
  svg.addEventListener("click", (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distances = points.map(([px, py]) => Math.hypot(px - at.x, py - at.y));
    const nearest = Math.min(...distances);
    if (nearest < 25) choose(distances.indexOf(nearest) + 1);
  });
  const ring = add(svg, "circle", { r: 7, class: "ring" });
  return (number) => ring.setAttribute("transform", `translate(${points[number - 1]})`);
}

/** The upper half: the front, and the weights and objectives of the plan on show. */
function choosePlan(root, front, { send, follow }) {
  const { count, objectives } = front;
  const top = add(root, "div", { class: "top" });
  const choose = (number) => {
    root.classList.remove("weighed");
    send("number", number);
  };
  const rings = [scatter(top, front, 1, 2, choose), scatter(top, front, 2, 1, choose)];
  const panel = add(top, "div", { class: "panel" });
  const title = add(add(panel, "div", { class: "heading" }), "b", {}, "Plan ");
  const stepper = add(title, "input", { type: "number", min: 1, max: count, required: "", "aria-label": "Plan" });
  title.append(` of ${count}`);
  stepper.addEventListener("change", () => stepper.checkValidity() && choose(stepper.valueAsNumber));
  const rows = objectives.map(({ label }, index) => {
    const row = add(panel, "label");
    add(row, "span", {}, label);
    const figures = add(row, "div");
    const [value, gain] = [add(figures, "b"), add(figures, "small", { title: `Gain over ${front.start}` })];
    const weight = add(add(row, "span", { class: "hint" }, "weight "), "output");
    const slider = add(row, "input", { type: "range", min: 0, max: 2, step: 0.05, "aria-label": `${NAMES[index]} weight` });
    slider.addEventListener("input", () => {
      root.classList.add("weighed");
      send("weights", rows.map((each) => each.slider.valueAsNumber));
    });
    return { value, gain, weight, slider };
  });

  follow("number", (number) => {
    rings.forEach((ring) => ring(number));
    rows.forEach((row, index) => {
      row.value.textContent = objectives[index].texts[number - 1];
      row.gain.textContent = objectives[index].gains[number - 1] ?? "";
    });
    stepper.value = number;
  });
  follow("weights", (weights) => {
    const total = weights.reduce((a, b) => a + b) || 1;
    rows.forEach((row, index) => {
      row.slider.max = Math.max(2, ...weights);
      row.slider.value = weights[index];
      row.weight.textContent = `${Math.round((100 * weights[index]) / total)}%`;
    });
  });
}

/** The controls above the chart: which chart, project and window, and the way back up the headings. */
function chartControls(parent, { projects, dated }, { send, follow, narrow }) {
  const heading = add(parent, "div", { class: "heading" });
  const chart = add(heading, "select", { "aria-label": "Chart" });
  for (const name of ["Schedule", "Resources"]) add(chart, "option", { value: name.toLowerCase() }, name);
  chart.addEventListener("change", () => send("chart", chart.value));
  follow("chart", (name) => (chart.value = name));
  const select = add(heading, "select", { "aria-label": "Project" });
  for (const project of ["", ...projects]) add(select, "option", { value: project }, project || "All projects");
  select.addEventListener("change", () => narrow({ project: select.value, wbs: "" }));

  const sides = ["From", "To"].map((name) => {
    const side = add(heading, "span", { class: "hint" }, `${name.toLowerCase()} `);
    return add(side, "input", { type: dated ? "date" : "number", min: dated ? "1900-01-01" : 0, "aria-label": name });
  });
  const time = (side) => (side.value ? (dated ? side.value : side.valueAsNumber) : null);
  const changed = () => sides.every((side) => side.checkValidity()) && narrow({ window: sides.map(time) });
  for (const side of sides) side.addEventListener("change", changed);
  const reset = add(heading, "button", {}, "All time");
  reset.addEventListener("click", () => narrow({ window: null }));

  const trail = add(parent, "nav");
  follow("_view", ({ project, headings, window }) => {
    select.value = project;
    sides.forEach((side, index) => side === document.activeElement || (side.value = window[index]));
    reset.hidden = !window.some(Boolean);
    const steps = [["All projects", { project: "", wbs: "" }]];
    if (project) steps.push([project, { wbs: "" }]);
    headings.forEach((name, index) => steps.push([name, { wbs: headings.slice(0, index + 1).join(" > ") }]));
    trail.replaceChildren();
    if (steps.length === 1) add(trail, "span", { class: "hint" }, "Click a heading to open it. Drag across the chart to zoom.");
    else for (const [name, wanted] of steps) add(trail, "button", {}, name).addEventListener("click", () => narrow(wanted));
  });
}

/** The chart is a picture. Over it lie a strip for each row, with its tooltip, and the band that a drag selects. */
function chart(parent, { follow, narrow }) {
  const frame = add(parent, "div", { class: "gantt" });
  const sheet = add(frame, "div");
  const image = add(sheet, "img", { alt: "Chart of the plan", draggable: false });
  const [strips, band] = [add(sheet, "div"), add(sheet, "div", { class: "band", hidden: "" })];
  const percent = (share) => `${100 * share}%`;
  const across = (event) => (event.clientX - sheet.getBoundingClientRect().left) / sheet.clientWidth;
  let shown, place, pressed = null;

  follow("_view", ({ chart, rows, project, headings }) => {
    const { box, heights: [top, bottom] } = (shown = chart);
    const height = box.height / (bottom - top);
    image.src = chart.image;
    strips.replaceChildren();
    rows.forEach(({ tip, opens }, row) => {
      const strip = add(strips, opens ? "button" : "div", { class: "strip", title: tip });
      Object.assign(strip.style, { top: percent(box.top + (row - 0.5 - top) * height), height: percent(height) });
      if (opens) strip.addEventListener("click", () => narrow(opens));
    });
    if (place !== (place = JSON.stringify([project, headings]))) frame.scrollTop = 0;
  });
  sheet.addEventListener("pointerdown", (event) => (pressed = across(event)));
  sheet.addEventListener("pointermove", (event) => {
    if (pressed === null || !event.buttons || Math.abs(across(event) - pressed) < 0.01) return;
    sheet.setPointerCapture(event.pointerId); // So that the drag does not end in a click on a heading.
    band.hidden = false;
    band.style.left = percent(Math.min(pressed, across(event)));
    band.style.width = percent(Math.abs(across(event) - pressed));
  });
  sheet.addEventListener("pointerup", (event) => {
    const { box, periods: [first, last] } = shown;
    const period = (share) => first + (last - first) * Math.min(Math.max((share - box.left) / box.width, 0), 1);
    const ends = [pressed, across(event)].sort((a, b) => a - b);
    if (!band.hidden) narrow({ window: ends.map((share) => Math.max(Math.floor(period(share)), 0)) });
    [pressed, band.hidden] = [null, true];
  });
}

/** The cash curve, and under it a tab for each table. */
function side(parent, { follow }) {
  add(add(parent, "div", { class: "heading" }), "b", {}, "Cash flow");
  const cash = add(parent, "img", { alt: "Cumulative cash flow" });
  const [tabs, body] = [add(parent, "div", { class: "heading tabs" }), add(parent, "div", { class: "table" })];
  let open = 0;
  const showTables = (tables) => {
    tabs.replaceChildren();
    tables.forEach(({ title, count }, index) => {
      const tab = add(tabs, "button", { "aria-pressed": index === open }, `${title} (${count.toLocaleString("en")})`);
      tab.addEventListener("click", () => {
        open = index;
        showTables(tables);
      });
    });
    body.innerHTML = tables[open].count ? tables[open].html : ""; // Escaped by mpsmop.io.display.
  };
  follow("_view", (view) => {
    cash.src = view.cash;
    showTables(view.tables);
  });
}

/** A button that has the plan on show simulated, and under it the forecast. */
function forecast(root, { send, follow }) {
  const section = add(root, "div", { class: "forecast" });
  const button = add(section, "button");
  const body = add(section, "div");
  let asked = false;
  let answer = {};
  const show = () => {
    button.textContent = asked ? "Hide the forecast" : "Forecast this plan under its risks";
    button.setAttribute("aria-expanded", asked);
    body.replaceChildren();
    if (!asked) return;
    if (answer.error) add(body, "p", { role: "alert" }, answer.error);
    else if (!answer.image) add(body, "p", { class: "hint" }, "Simulating…");
    else {
      add(body, "img", { src: answer.image, alt: "The likely NPV and ends, and what each risk costs" });
      add(body, "div").innerHTML = answer.html; // Escaped by mpsmop.io.display.
    }
  };
  button.addEventListener("click", () => send("show_forecast", !asked));
  follow("show_forecast", (value) => {
    asked = value;
    show();
  });
  follow("_forecast", (value) => {
    answer = value;
    show();
  });
}

function render({ model, el }) {
  const front = model.get("_front");
  const root = add(el, "div", { class: "mpsmop-explorer tex2jax_ignore mathjax_ignore" });
  const kernel = {
    send(trait, value) {
      model.set(trait, value);
      model.save_changes();
    },
    follow(trait, show) {
      model.on(`change:${trait}`, () => show(model.get(trait)));
      show(model.get(trait));
    },
    narrow(wanted) {
      root.classList.add("waiting");
      model.send(wanted);
    },
  };

  const header = add(root, "header");
  add(header, "b", {}, front.name);
  add(header, "span", { class: "hint" }, "Click a plan, or move the weights.");
  if (front.start) add(header, "span", { class: "start" }, front.start);
  if (front.assumed) add(header, "span", { class: "assumed" }, "Based on assumed inputs");
  choosePlan(root, front, kernel);
  const summary = add(root, "p", { class: "summary" });
  forecast(root, kernel);
  const bottom = add(root, "div", { class: "bottom" });
  const left = add(bottom, "div");
  chartControls(left, front, kernel);
  const refusal = add(left, "p", { role: "alert" });
  chart(left, kernel);
  side(add(bottom, "div", { class: "side" }), kernel);

  const dim = () => root.classList.toggle("stale", model.get("_view").number !== model.get("number"));
  model.on("change:number", dim);
  model.on("msg:custom", (error) => {
    refusal.textContent = error;
    root.classList.remove("waiting");
  });
  kernel.follow("_view", (view) => {
    [root.dataset.plan, summary.textContent, refusal.textContent] = [view.number, view.summary, ""];
    dim();
  });
}

export default { render };
