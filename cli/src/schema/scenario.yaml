title: Regroup scenario
type: object
required: [regroup_scenario, team, world]
additionalProperties: false
properties:
  regroup_scenario: {description: The format's version., const: 1}
  about: {description: A line on what it shows., type: string}
  team: {description: "The team file, relative to this one.", $ref: "#/definitions/name"}
  world: {description: "The world file, relative to this one.", $ref: "#/definitions/name"}
  seed: {description: Used where --seed is not given., type: integer, minimum: 0}
  delays:
    description: For an event, a delay in place of the world's.
    type: [object, "null"]
    additionalProperties: {$ref: "#/definitions/delay"}
  faults:
    description: What goes wrong, and when.
    type: array
    items: {$ref: "#/definitions/fault"}
  goal:
    description: For an event, how often it must happen. Without a goal, a marked state ends the mission.
    type: [object, "null"]
    additionalProperties: {type: integer, minimum: 1}
  time_limit: {description: The run ends after this long., $ref: "#/definitions/seconds"}
  patience:
    description: The run ends when nothing has happened for this long.
    $ref: "#/definitions/seconds"
  expect:
    type: [object, "null"]
    additionalProperties: false
    properties:
      finished: {description: Whether the mission reaches its goal., type: boolean, default: true}
      outcome:
        description: The coordinator's last outcome.
        enum: [unchanged, replanned, safe_stop, local_only, undecided, unsafe]
      violations:
        description: Each of these must occur, and no other.
        type: array
        items:
          type: object
          required: [kind]
          additionalProperties: false
          properties:
            kind: {enum: [spec, unsafe, impossible, collision, wall, invariant]}
            of: {description: A spec or a robot., $ref: "#/definitions/name"}
      diagnosed:
        description: Exactly the faults that the diagnosers name.
        $ref: "#/definitions/names"
      in_order: {description: Events that happen in this order., $ref: "#/definitions/names"}
      never: {description: Events that do not happen., $ref: "#/definitions/names"}
definitions:
  fault:
    type: object
    additionalProperties: false
    properties:
      fault: {description: "KIND:ROBOT:EVENT", type: string, pattern: "^(runaway|silent|stuck):"}
      reported: {description: Whether the robot tells its supervisor., type: boolean}
      drop_link: {description: A robot that is cut off from its supervisor., $ref: "#/definitions/name"}
      kill: {description: A node that dies., enum: [coordinator, supervisor, diagnoser]}
      robot: {description: Whose node is killed., $ref: "#/definitions/name"}
      for: {description: The link or node is back after this long., $ref: "#/definitions/seconds"}
      at: {description: This long after the mission begins., $ref: "#/definitions/delay"}
      after: {description: Just after this event., $ref: "#/definitions/name"}
      times: {description: After this many of that event., type: integer, minimum: 1}
      during: {description: When the coordinator first holds robots., enum: [hold]}
      delay: {description: That much later., $ref: "#/definitions/delay"}
