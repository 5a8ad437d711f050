// The dialog in which a click injects a fault.

import { button, fill, html, openDialog } from "./dom.js";

/**
 * @param {Robot} robot
 * @param {(control: Control) => Promise<void>} send rejects with the reason for a refusal
 */
export function offerFaults(robot, send) {
  const reported = html("input", { type: "checkbox" });
  const refusal = html("p", { class: "refusal", role: "alert" });
  const inject = (/** @type {Control} */ control) =>
    send(control).then(
      () => dialog.close(),
      (/** @type {Error} */ error) => fill(refusal, error.message),
    );

  /**
   * @param {string} event
   * @param {string[]} kinds
   */
  const row = (event, kinds) => {
    const buttons = kinds.map((kind) => {
      // A shared command cannot happen without a grant, so only a report can show its runaway.
      const must = kind === "runaway" && robot.shared.includes(event);
      const action = () => inject({ fault: { kind, robot: robot.name, event, reported: must || reported.checked } });
      return button({ "aria-label": `${kind} ${event}` }, action, kind);
    });
    return html("li", {}, html("code", {}, event), ...buttons);
  };
  const column = (/** @type {string} */ title, /** @type {string} */ help, /** @type {Node[]} */ rows) =>
    rows.length > 0 && html("section", {}, html("h3", {}, title), html("p", {}, help), html("ul", {}, ...rows));

  const dialog = openDialog(
    `Make ${robot.name} fail`,
    html(
      "div",
      { class: "faults" },
      column(
        "Actuators",
        "A runaway command can no longer be prevented. A stuck one can no longer happen.",
        robot.commands.map((event) => row(event, ["runaway", "stuck"])),
      ),
      column(
        "Sensors",
        "A silent reading still happens, but the robot does not get it.",
        robot.readings.map((event) => row(event, ["silent"])),
      ),
    ),
    html(
      "div",
      { class: "options" },
      html("label", {}, reported, " The robot notices, and reports the fault"),
      button({}, () => inject({ drop_link: robot.name }), "Drop its link for 5 s"),
    ),
    refusal,
  );
  return dialog;
}
