// The header, the list of the heaviest steps and the search; and the start of every panel.

const HEAVIEST_LISTED = 5;
const MOST_MATCHES = 8;

function showHeader(plan) {
  byId("title").textContent = plan.title;
  byId("algorithm").textContent = plan.algorithm;
  byId("note").textContent = plan.note && `Note: ${plan.note}.`;
  setChildren(byId("figures"), figures(plan.figures));
}

function listHeaviest(plan, selection) {
  const steps = plan.heaviest.slice(0, HEAVIEST_LISTED);
  const rows = steps.map((step) =>
    element(
      "button",
      { style: `--share: ${100 * step.share}%`, click: () => selection.selectStep(step) },
      element("b", { class: "name", title: step.label }, step.label),
      element("span", { class: "number muted" }, withCommas(step.index + 1)),
      element("span", { class: "number muted" }, step.cells.text),
      element("span", { class: "number" }, percent(step.share)),
    ),
  );
  byId("heaviest-share").textContent = `${percent(totalShare(steps))} of all cells`;
  byId("heaviest").append(...rows);
  selection.onChange(() =>
    rows.forEach((row, rank) => row.classList.toggle("current", steps[rank] === selection.step)),
  );
}

/** The variables whose names hold the text: the very name first, then the shortest. */
function matching(variables, text) {
  const wanted = text.trim().toLowerCase();
  return variables
    .filter(({ name }) => name.toLowerCase().includes(wanted))
    .sort((a, b) => (b.name === text) - (a.name === text) || a.name.length - b.name.length);
}

function offerSearch(plan, selection) {
  const [input, list] = [byId("search"), byId("matches")];
  const choice = (variable) =>
    element(
      "button",
      {
        click: () => {
          list.hidden = true;
          selection.selectVariable(variable);
        },
      },
      element("span", { class: "name" }, variable.name),
      element("span", { class: "muted" }, variable.lastStep ? `step ${variable.lastStep.index + 1}` : ""),
    );
  const update = () => {
    const found = matching(plan.variables, input.value);
    const more = found.length - MOST_MATCHES;
    setChildren(list, found.slice(0, MOST_MATCHES).map(choice));
    if (found.length === 0) list.append(element("p", { class: "muted" }, "No variable has that name"));
    if (more > 0) list.append(element("p", { class: "muted" }, `and ${withCommas(more)} more`));
    list.hidden = input.value === "";
  };
  input.addEventListener("input", update);
  input.addEventListener("focus", update);
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && input.value !== "") list.querySelector("button")?.click();
  });
  addEventListener("pointerdown", (event) => {
    if (!input.parentElement.contains(event.target)) list.hidden = true;
  });
}

function start() {
  const plan = linkedPlan(JSON.parse(byId("contents").textContent));
  const selection = new PlanSelection(plan.heaviest[0]);
  showHeader(plan);
  listHeaviest(plan, selection);
  offerSearch(plan, selection);
  // The tree measures its panel, so all that takes room from it comes first.
  if (plan.nodes.length > 0) new Agents(plan, selection);
  for (const Panel of [StepPanel, Timeline, Graph, Tree]) new Panel(plan, selection);
}

start();
