// The explorer's browser half. It loads nothing, and users' names enter the page only as text.

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM, INSET] = [350, 215, 58, 8, 4, 38, 9];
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
function scatter(parent, objectives, across, shade, choose) {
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
  points.forEach(([cx, cy], index) => {
    const fill = `hsl(203 75% ${78 - 56 * objectives[shade].places[index]}%)`;
    const dot = add(svg, "circle", { cx, cy, r: 3.6, fill, "data-plan": index + 1 });
    add(dot, "title", {}, [`Plan ${index + 1}`, ...objectives.map((o) => `${o.label}: ${o.texts[index]}`)].join("\n"));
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

function render({ model, el }) {
  const { name, projects, assumed, objectives } = model.get("_front");
  const count = objectives[0].places.length;
  const root = add(el, "div", { class: "mpsmop-explorer tex2jax_ignore mathjax_ignore" });
  const send = (trait, value) => {
    model.set(trait, value);
    model.save_changes();
  };
  const follow = (trait, show) => {
    model.on(`change:${trait}`, () => show(model.get(trait)));
    show(model.get(trait));
  };

  const header = add(root, "header");
  add(header, "b", {}, name);
  add(header, "span", { class: "hint" }, "Click a plan, or move the weights.");
  if (assumed) add(header, "span", { class: "assumed" }, "Based on assumed inputs");

  const top = add(root, "div", { class: "top" });
  const choose = (number) => {
    root.classList.remove("weighed");
    send("number", number);
  };
  const rings = [scatter(top, objectives, 1, 2, choose), scatter(top, objectives, 2, 1, choose)];
  const panel = add(top, "div", { class: "panel" });
  const title = add(add(panel, "div", { class: "heading" }), "b", {}, "Plan ");
  const stepper = add(title, "input", { type: "number", min: 1, max: count, required: "", "aria-label": "Plan" });
  title.append(` of ${count}`);
  stepper.addEventListener("change", () => stepper.checkValidity() && choose(stepper.valueAsNumber));
  const rows = objectives.map(({ label }, index) => {
    const row = add(panel, "label");
    add(row, "span", {}, label);
    const value = add(row, "b");
    const weight = add(add(row, "span", { class: "hint" }, "weight "), "output");
    const slider = add(row, "input", { type: "range", min: 0, max: 2, step: 0.05, "aria-label": `${NAMES[index]} weight` });
    slider.addEventListener("input", () => send("weights", rows.map((each) => each.slider.valueAsNumber)));
    return { value, weight, slider };
  });

  const bottom = add(root, "div", { class: "bottom" });
  const [left, right] = [add(bottom, "div"), add(bottom, "div", { class: "side" })];
  const heading = add(left, "div", { class: "heading" });
  add(heading, "b", {}, "Schedule");
  const select = add(heading, "select", { "aria-label": "Project" });
  for (const project of ["", ...projects]) add(select, "option", { value: project }, project || "All projects");
  select.addEventListener("change", () => send("project", select.value));
  const gantt = add(add(left, "div", { class: "gantt" }), "img", { alt: "Gantt chart" });
  add(add(right, "div", { class: "heading" }), "b", {}, "Cash flow");
  const cash = add(right, "img", { alt: "Cumulative cash flow" });
  const ordersTitle = add(add(right, "div", { class: "heading" }), "b");
  const orders = add(right, "div", { class: "orders" });

  const dim = () => root.classList.toggle("stale", model.get("_view").number !== model.get("number"));
  follow("number", (number) => {
    rings.forEach((ring) => ring(number));
    rows.forEach((row, index) => (row.value.textContent = objectives[index].texts[number - 1]));
    stepper.value = number;
    dim();
  });
  follow("weights", (weights) => {
    const total = weights.reduce((a, b) => a + b) || 1;
    rows.forEach((row, index) => {
      row.slider.max = Math.max(2, ...weights);
      row.slider.value = weights[index];
      row.weight.textContent = `${Math.round((100 * weights[index]) / total)}%`;
    });
  });
  model.on("change:weights", () => root.classList.add("weighed"));
  follow("project", (project) => (select.value = project));
  follow("_view", (view) => {
    [gantt.src, cash.src, root.dataset.plan] = [view.gantt, view.cash, view.number];
    ordersTitle.textContent = `Purchase orders (${view.count})`;
    orders.innerHTML = view.orders; // Escaped by mpsmop.display.
    dim();
  });
}

export default { render };
