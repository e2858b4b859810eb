// The plan of contents.py with its numbers made references, and what the reader has selected.

/** A step is also the table that it makes. Its children are the steps that made its operands. */
function linkedPlan(contents) {
  const { variables, given, steps, nodes } = contents;
  const tables = [...given, ...steps];
  const variablesAt = (positions) => positions.map((at) => variables[at]);
  const tablesAt = (numbers) => numbers.map((number) => tables[number]);

  tables.forEach((table, number) => {
    table.number = number;
    table.scope = variablesAt(table.scope);
  });
  steps.forEach((step, index) => {
    step.index = index;
    step.operands = tablesAt(step.operands);
    for (const role of ["eliminated", "fixed", "looped"]) step[role] = variablesAt(step[role]);
    step.label = step.eliminated.map((variable) => variable.name).join(", ") || "(join)";
    step.children = step.operands.filter(isStep);
    step.subtreeSize = step.children.reduce((sum, child) => sum + child.subtreeSize, 1);
    for (const operand of step.operands) operand.reader = step;
    for (const variable of step.eliminated) variable.lastStep = step;
    for (const variable of [...step.eliminated, ...step.scope]) variable.firstStep ??= step;
  });
  for (const node of nodes) {
    node.parent = node.parent === null ? null : nodes[node.parent];
    node.steps = tablesAt(node.steps);
    node.sent = tablesAt(node.sent);
    node.received = new Set();
    for (const table of node.sent) node.parent.received.add(table);
    for (const step of node.steps) step.node = node;
    for (const batches of node.batches) {
      batches.child = nodes[batches.child];
      batches.steps = tablesAt(batches.steps);
      for (const step of batches.steps) step.batches = batches;
    }
  }
  return { ...contents, heaviest: [...steps].sort(heavierFirst) };
}

const isStep = (table) => "operands" in table;
const heavierFirst = (a, b) => b.cells.log - a.cells.log || a.index - b.index;

/** The current step, and the variable that was looked for, if any. Every panel follows it. */
class PlanSelection {
  #listeners = [];

  constructor(step) {
    this.step = step;
    this.variable = null;
  }

  onChange(listener) {
    this.#listeners.push(listener);
    listener();
  }

  selectStep(step, variable = null) {
    this.step = step;
    this.variable = variable;
    for (const listener of this.#listeners) listener();
  }

  /** A variable with one value, or in no table, has no step to go to. */
  selectVariable(variable) {
    this.selectStep(variable.lastStep ?? this.step, variable);
  }
}
