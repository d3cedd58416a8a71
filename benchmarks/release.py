"""The standard job and the start-up, against version 0.1.0."""

from harness import Jobs, duration, faster, row, typical

#: Version 0.1.0. Its repricing of the standard job is the unit of time, S.
COMMIT = "091a4ba6abd5"


def report(ours: Jobs, first: Jobs) -> None:
    for job, name, target in (
        ("repricing", "Repricing with `qx.price`", 1.4),
        ("first price", "First price on new curves", 1.2),
        ("NPV one by one", "`NPV()` of each tranche in turn", 3),
    ):
        faster(name, ours(job), first(job), target, 21)
    for job, name in (("import", "`import quantlib_ext`"), ("help", "`quantlib-ext --help`")):
        now, bare = typical(ours(job), ours("import QuantLib"), rounds=5)
        result = f"{now - bare:+.2f} s on QuantLib's import"
        row(name, duration(now), duration(first(job)()), result, "+0.15 s", met=now - bare <= 0.15)
