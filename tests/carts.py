"""A team with arbiters, in any size."""

import json

ODD_NAME = "../one at a time: é"


def carts(folder, aisles, names="ab"):
    """Write the file of some carts, and of aisles that each hold one of them."""

    def visits(pairs):
        states = {"free": {f"{cart}_enters_{at}": f"{cart}{at}" for cart, at in pairs}}
        states |= {f"{cart}{at}": {f"{cart}_leaves_{at}": "free"} for cart, at in pairs}
        return {"initial": "free", "marked": ["free"], "states": states}

    plants = {cart: visits([(cart, at) for at in range(aisles)]) for cart in names}
    robots = {
        cart: {"plant": plant, "controllable": list(plant["states"]["free"])}
        for cart, plant in plants.items()
    }
    specs = {
        f"aisle{at}" if at else ODD_NAME: visits([(cart, at) for cart in names]) | {"arbiter": True}
        for at in range(aisles)
    }
    file = folder / "carts.yaml"
    file.write_text(json.dumps({"regroup": 1, "name": "carts", "robots": robots, "specs": specs}))
    return file
