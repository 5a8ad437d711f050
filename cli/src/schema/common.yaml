# Definitions that every schema gets.
name:
  description: Any text, whatever it looks like.
  type: [string, number, boolean, "null"]
  minLength: 1
  maxLength: 1024
names: {type: array, items: {$ref: "#/definitions/name"}}
with:
  description: The values that replace <key> in the template's names.
  type: [object, "null"]
  additionalProperties: {$ref: "#/definitions/name"}
seconds: {type: number, minimum: 0, maximum: 86400}
delay:
  description: Seconds, or [least, most] for a time that the seed draws.
  anyOf:
    - $ref: "#/definitions/seconds"
    - {type: array, items: {$ref: "#/definitions/seconds"}, minItems: 2, maxItems: 2}
states:
  description: For each state, the state to which each event leads.
  type: object
  additionalProperties:
    type: [object, "null"]
    additionalProperties: {$ref: "#/definitions/name"}
