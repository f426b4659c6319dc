"""A figure beside its target."""


def row(what, measured, target, met):
    return [what, measured, target, "met" if met else "MISSED"]
