title: Regroup team
type: object
required: [regroup, robots]
additionalProperties: false
properties:
  regroup: {description: The format's version., const: 1}
  name: {description: The team's name., $ref: "#/definitions/name"}
  when_stuck:
    description: When no plan can finish, stop keeps the specs, and carry_on keeps only local safety.
    enum: [stop, carry_on]
  templates:
    description: Reusable robots.
    type: [object, "null"]
    additionalProperties: {$ref: "#/definitions/robot"}
  robots:
    description: The subsystems, which may be doors, lifts or corridors too.
    type: object
    propertyNames: {pattern: "^[A-Za-z_][A-Za-z0-9_]*$", maxLength: 128, not: {const: regroup}}
    additionalProperties: {$ref: "#/definitions/robot"}
  specs:
    description: Automata that the team must obey.
    type: [object, "null"]
    additionalProperties: {$ref: "#/definitions/automaton"}
definitions:
  robot:
    type: object
    additionalProperties: false
    properties:
      use: {description: A template. The robot's own keys override it., $ref: "#/definitions/name"}
      with: {$ref: "#/definitions/with"}
      plant: {description: What it can do., $ref: "#/definitions/automata"}
      safety: {description: Doing what this does not allow is bad., $ref: "#/definitions/automata"}
      supervisor:
        description: Its nominal supervisor. Synthesised where left out.
        $ref: "#/definitions/automata"
      passive:
        description: It has no body and no driver. It has a say in grants, but cannot stop a runaway.
        type: boolean
      controllable:
        description: Its commands. Its other events are readings.
        $ref: "#/definitions/names"
      unobservable: {description: The events that it never sees., $ref: "#/definitions/names"}
      actuators: {description: The commands that may fail., $ref: "#/definitions/names"}
      sensors: {description: The readings that may fail., $ref: "#/definitions/names"}
      deadlines:
        description: For a reading, the most seconds for which it stays possible without happening.
        type: [object, "null"]
        additionalProperties: {type: number, exclusiveMinimum: 0}
  automata:
    anyOf:
      - $ref: "#/definitions/automaton"
      - {type: array, items: {$ref: "#/definitions/automaton"}}
  automaton:
    type: object
    additionalProperties: false
    oneOf:
      - required: [initial, states]
      - required: [sequence]
      - required: [cycle]
      - required: [file]
    properties:
      initial: {description: The state in which it starts., $ref: "#/definitions/name"}
      states: {$ref: "#/definitions/states"}
      sequence:
        description: Events that happen once, in order. The last state is marked.
        $ref: "#/definitions/names"
      cycle:
        description: Events that repeat, in order. The first state is marked.
        $ref: "#/definitions/names"
      file: {description: "A model file, relative to this one.", $ref: "#/definitions/name"}
      name: {description: Which automaton of the file is meant., $ref: "#/definitions/name"}
      marked: {description: The states in which its task is complete., $ref: "#/definitions/names"}
      unsafe: {description: The states to avoid., $ref: "#/definitions/names"}
      alphabet:
        description: Events that it knows besides those on its transitions.
        $ref: "#/definitions/names"
