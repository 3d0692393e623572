"""Small operations for tests that are about something else."""


def ball(x=0, y=0, z=0, radius=3, **fields):
    return {"op": "sphere", "center": [x, y, z], "radius": radius, **fields}


def block(low, high, **fields):
    return {"op": "box", "min": list(low), "max": list(high), **fields}
