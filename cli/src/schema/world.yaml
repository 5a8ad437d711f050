title: Regroup world
type: object
required: [regroup_world]
additionalProperties: false
properties:
  regroup_world: {description: The format's version., const: 1}
  floor:
    type: object
    additionalProperties: false
    properties:
      file: {description: A world file whose floor this one adds to., $ref: "#/definitions/name"}
      rooms: {type: [object, "null"], additionalProperties: {$ref: "#/definitions/room"}}
      walls:
        description: Further walls, each a list of points.
        type: array
        items: {$ref: "#/definitions/points"}
      doors: {type: [object, "null"], additionalProperties: {$ref: "#/definitions/door"}}
      places: {type: [object, "null"], additionalProperties: {$ref: "#/definitions/place"}}
  templates: {description: Reusable robots., $ref: "#/definitions/robots"}
  robots: {description: The robots of the team., $ref: "#/definitions/robots"}
  readings: {description: Readings that belong to no one robot., $ref: "#/definitions/readings"}
definitions:
  point:
    description: "[x, y], in metres."
    type: array
    items: {type: number, minimum: -10000, maximum: 10000}
    minItems: 2
    maxItems: 2
  points: {type: array, items: {$ref: "#/definitions/point"}}
  room:
    type: object
    additionalProperties: false
    properties:
      label: {description: Its name on a map., $ref: "#/definitions/name"}
      from: {description: A corner of a rectangle., $ref: "#/definitions/point"}
      to: {description: The opposite corner., $ref: "#/definitions/point"}
      corners: {description: A polygon., $ref: "#/definitions/points"}
      walls: {description: With false it is only a zone., type: boolean, default: true}
  door:
    type: object
    required: [from, to]
    additionalProperties: false
    properties:
      kind: {enum: [two_way, one_way, heavy, powered, doorway], default: two_way}
      from: {$ref: "#/definitions/point"}
      to: {$ref: "#/definitions/point"}
      into: {description: The room that a one-way door leads into., $ref: "#/definitions/name"}
      self_closing: {type: boolean, default: true}
      seconds: {description: The time to open or close., type: number, minimum: 0.01, maximum: 600}
  place:
    anyOf:
      - $ref: "#/definitions/point"
      - type: object
        required: [at]
        additionalProperties: false
        properties:
          at: {$ref: "#/definitions/point"}
          label: {description: Its name on a map., $ref: "#/definitions/name"}
  robots:
    type: [object, "null"]
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        use: {description: A template. The robot's own keys override it., $ref: "#/definitions/name"}
        with: {$ref: "#/definitions/with"}
        start: {description: A place. Without one it has no body., $ref: "#/definitions/name"}
        heading: {description: Radians., type: number, minimum: -6.284, maximum: 6.284}
        radius: {description: Metres., type: number, minimum: 0.01, maximum: 10}
        speed: {description: Metres a second., type: number, minimum: 0.01, maximum: 8}
        turn_rate: {description: Radians a second., type: number, minimum: 0.01, maximum: 100}
        avoids: {description: With false it ignores other robots., type: boolean, default: true}
        asks:
          description: With false it does private commands without a grant.
          type: boolean
          default: true
        reaction:
          description: The delay from when it can do a command until it offers it.
          $ref: "#/definitions/delay"
        commands: {type: [object, "null"], additionalProperties: {$ref: "#/definitions/command"}}
        readings: {$ref: "#/definitions/readings"}
  command:
    type: [object, "null"]
    additionalProperties: false
    properties:
      says: {description: What the story says when it happens., $ref: "#/definitions/name"}
      do:
        description: Actions, one after the other.
        type: array
        items: {$ref: "#/definitions/action"}
      when: {description: A further condition for the offer., $ref: "#/definitions/conditions"}
      delay: {description: In place of the robot's reaction., $ref: "#/definitions/delay"}
      interrupts: {description: Offer it while the robot is still busy., type: boolean}
  readings:
    type: [object, "null"]
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        says: {description: What the story says when it happens., $ref: "#/definitions/name"}
        when: {description: What raises it., $ref: "#/definitions/conditions"}
        delay: {$ref: "#/definitions/delay"}
        never: {description: Nothing in this world raises it., type: boolean}
  action:
    type: object
    additionalProperties: false
    properties:
      go: {description: Find a way to this place., $ref: "#/definitions/name"}
      go_nearest: {description: Go to the nearest of these places., $ref: "#/definitions/names"}
      drive: {description: Go there in a straight line., $ref: "#/definitions/name"}
      pace: {description: The fraction of top speed., type: number, minimum: 0.01, maximum: 1}
      wait: {$ref: "#/definitions/delay"}
      open: {description: Push this door until it is wide open., $ref: "#/definitions/name"}
      close: {description: Push this door until it is shut., $ref: "#/definitions/name"}
      say: {description: A line for the story., $ref: "#/definitions/name"}
  conditions:
    anyOf:
      - $ref: "#/definitions/condition"
      - {type: array, items: {$ref: "#/definitions/condition"}}
  condition:
    type: object
    additionalProperties: false
    properties:
      robot: {description: The robot that the other keys are about., $ref: "#/definitions/name"}
      in: {description: It is wholly inside this room., $ref: "#/definitions/name"}
      outside: {description: It is wholly outside this room., $ref: "#/definitions/name"}
      enters: {description: It has come into this room., $ref: "#/definitions/name"}
      leaves: {description: It has gone out of this room., $ref: "#/definitions/name"}
      at: {description: It has come to rest at this place., $ref: "#/definitions/name"}
      open: {description: This door is wide open., $ref: "#/definitions/name"}
      closed: {description: This door is shut., $ref: "#/definitions/name"}
      done: {description: This was its last command and is completed., $ref: "#/definitions/name"}
